riarc_test(recording_test LABEL unit SOURCES commands_test.cc json_test.cc recording_test.cc replay_test.cc traces.cc
           LIBRARIES riarc_engine riarc_test_support)
add_dependencies(recording_test riarc)
set_target_properties(recording_test PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
