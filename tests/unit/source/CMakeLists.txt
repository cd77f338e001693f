riarc_test(source_test LABEL unit SOURCES kernel_test.cc sequencer_test.cc LIBRARIES riarc_source_kernel)
