riarc_test(releases_test LABEL live SOURCES releases_test.cc LIBRARIES riarc_test_support)
add_dependencies(releases_test riarc riarcd)
