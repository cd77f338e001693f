riarc_test(event_test LABEL unit SOURCES event_test.cc LIBRARIES riarc_event)
