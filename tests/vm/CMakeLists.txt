# These change the whole system or need Debian's kernel, so ctest is not told of them: tests/vm/run takes them into the guest.
add_executable(guest_test cgroup_test.cc package_test.cc kernel_test.cc)
target_link_libraries(guest_test PRIVATE riarc_live_support GTest::gmock GTest::gtest_main)
target_compile_options(guest_test PRIVATE -O0)
set_target_properties(guest_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/guest)
