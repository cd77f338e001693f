riarc_test(waits_test LABEL unit SOURCES analysis_test.cc picture_test.cc reading_test.cc LIBRARIES riarc_protobuf riarc_waits)
