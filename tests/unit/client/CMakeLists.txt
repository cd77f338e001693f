riarc_test(client_test LABEL unit SOURCES parameters_test.cc usage_test.cc view_test.cc
           LIBRARIES riarc_cli riarc_server riarc_test_support)
add_dependencies(client_test riarc riarcd)
