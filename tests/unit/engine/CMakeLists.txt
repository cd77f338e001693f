riarc_test(trim_policy_test LABEL unit SOURCES trim_policy_test.cc LIBRARIES riarc_engine)
riarc_test(verdict_queue_test LABEL unit SOURCES verdict_queue_test.cc LIBRARIES riarc_engine)
