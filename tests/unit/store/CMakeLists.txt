riarc_test(store_test LABEL unit SOURCES store_test.cc LIBRARIES riarc_store riarc_test_support)
