add_library(riarc_live_network STATIC network.cc)
target_link_libraries(riarc_live_network PUBLIC riarc_live_support)
target_compile_options(riarc_live_network PRIVATE -O0)

riarc_test(ready_test LABEL live SOURCES ready_test.cc requests_test.cc rules_test.cc waiting_test.cc
           LIBRARIES riarc_live_network re2)
