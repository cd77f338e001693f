riarc_test(programs_test LABEL live SOURCES daemon_test.cc run_test.cc window_test.cc LIBRARIES riarc_proto riarc_test_support)
add_dependencies(programs_test riarc riarcd)
