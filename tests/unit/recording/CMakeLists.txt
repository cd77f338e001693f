riarc_test(recording_test LABEL unit
           SOURCES commands_test.cc fields_test.cc json_test.cc recording_test.cc replay_test.cc traces.cc
           LIBRARIES riarc_cli riarc_engine riarc_test_support)
add_dependencies(recording_test riarc)
