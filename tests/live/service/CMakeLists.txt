riarc_test(service_test LABEL live SOURCES endless_test.cc fleet_test.cc install_test.cc requests_test.cc service_test.cc
           LIBRARIES riarc_base riarc_test_support)
add_dependencies(service_test riarc riarcd)
# A sanitized library cannot be linked into a plain program.
target_compile_definitions(service_test PRIVATE RIARC_CXX_FLAGS="${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_RELEASE}")
