riarc_test(trim_policy_test LABEL unit SOURCES trim_policy_test.cc LIBRARIES riarc_engine)
