riarc_test(tide_test LABEL unit SOURCES tide_test.cc LIBRARIES riarc_engine)
