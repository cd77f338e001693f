riarc_test(source_test LABEL unit SOURCES kernel_test.cc probe_sites_test.cc sequencer_test.cc
           LIBRARIES riarc_source_kernel riarc_test_support)
add_dependencies(source_test tls_programs)
