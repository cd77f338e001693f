riarc_test(proto_test LABEL unit SOURCES frame_test.cc LIBRARIES riarc_proto)
