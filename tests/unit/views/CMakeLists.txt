riarc_test(views_test LABEL unit SOURCES formats_test.cc report_test.cc screen_test.cc
           LIBRARIES riarc_views riarc_test_support)
set_target_properties(views_test PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_dependencies(views_test riarc)
