riarc_test(riarc_sequencer_test LABEL unit SOURCES sequencer_test.cc LIBRARIES riarc_source)
