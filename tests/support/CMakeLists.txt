find_package(nlohmann_json REQUIRED)

add_library(riarc_test_support STATIC process.cc)
target_link_libraries(riarc_test_support PUBLIC GTest::gtest nlohmann_json::nlohmann_json)
target_compile_options(riarc_test_support PRIVATE -O0)
