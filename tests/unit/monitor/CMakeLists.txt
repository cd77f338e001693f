riarc_test(monitor_test LABEL unit
  SOURCES cases_test.cc harness.cc naive_rules.cc naive_scopes.cc property_test.cc unit_test.cc
  LIBRARIES riarc_monitor)
# GoogleTest's headers are most of the build time, so they are read once.
set_target_properties(monitor_test PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
