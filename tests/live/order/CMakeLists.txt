add_executable(mesh mesh.cc)
riarc_test(order_test LABEL live SOURCES order_test.cc LIBRARIES riarc_test_support)
add_dependencies(order_test mesh riarc)
