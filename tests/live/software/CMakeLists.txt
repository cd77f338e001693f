# The quick cases run with the other live tests. The heavy ones need large packages, and have a label of their own.
add_executable(software_test software_test.cc)
target_link_libraries(software_test PRIVATE riarc_live_network GTest::gmock GTest::gtest_main)
target_compile_options(software_test PRIVATE -O0)
set(discovery DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
gtest_discover_tests(software_test ${discovery} TEST_FILTER "Quick*" PROPERTIES LABELS live TIMEOUT 300)
gtest_discover_tests(software_test ${discovery} TEST_FILTER "Heavy*" PROPERTIES LABELS software TIMEOUT 300)
