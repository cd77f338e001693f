riarc_test(replay_test LABEL live SOURCES replay_test.cc LIBRARIES riarc_test_support)
add_dependencies(replay_test riarc)
