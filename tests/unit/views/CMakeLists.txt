riarc_test(views_test LABEL unit SOURCES formats_test.cc report_test.cc requests_test.cc screen_test.cc
           LIBRARIES riarc_views riarc_test_support)
add_dependencies(views_test riarc)
