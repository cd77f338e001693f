riarc_test(live_views_test LABEL live SOURCES views_test.cc LIBRARIES riarc_test_support)
add_dependencies(live_views_test riarc riarcd)
