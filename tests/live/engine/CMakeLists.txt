riarc_test(engine_test LABEL engine SOURCES engine_test.cc reload_test.cc skip_test.cc
           LIBRARIES riarc_engine riarc_test_support)
add_dependencies(engine_test subject)
