riarc_test(monitor_test LABEL unit
  SOURCES cases_test.cc endless_test.cc memory_test.cc harness.cc naive_rules.cc naive_scopes.cc property_test.cc unit_test.cc
  LIBRARIES riarc_monitor)
