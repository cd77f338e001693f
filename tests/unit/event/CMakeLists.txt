riarc_test(event_test LABEL unit SOURCES event_test.cc manual_test.cc schema_test.cc LIBRARIES riarc_protobuf)
