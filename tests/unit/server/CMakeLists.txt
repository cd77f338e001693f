riarc_test(server_test LABEL unit SOURCES config_test.cc server_test.cc verdict_service_test.cc
           LIBRARIES riarc_server riarc_client riarc_test_support)
