find_package(GTest REQUIRED)
include(GoogleTest)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
add_compile_definitions(RIARC_SOURCE_DIR="${PROJECT_SOURCE_DIR}" RIARC_BINARY_DIR="${PROJECT_BINARY_DIR}")

# riarc_test(NAME LABEL label SOURCES file... LIBRARIES target...)
function(riarc_test name)
  cmake_parse_arguments(ARG "" "LABEL" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} GTest::gmock GTest::gtest_main)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/${ARG_LABEL})
  # Test bodies gain nothing from the optimiser, and it doubles their build time.
  target_compile_options(${name} PRIVATE -O0)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${ARG_LABEL} TIMEOUT 300)
endfunction()

add_test(NAME Layers.CheckCanFail COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/unit/layers_test ${PROJECT_SOURCE_DIR}/.ci/layers)
add_test(NAME Switches.CheckCanFail COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/unit/switches_test ${PROJECT_SOURCE_DIR}/.ci/switches)
set_tests_properties(Layers.CheckCanFail Switches.CheckCanFail PROPERTIES LABELS unit)

foreach(folder support unit/event unit/tracer unit/decode unit/monitor unit/source unit/recording unit/proto
               unit/server unit/store unit/engine unit/client unit/views unit/waits live releases)
  add_subdirectory(${folder})
endforeach()
if(NOT RIARC_SANITIZE)
  add_subdirectory(explore)
  add_subdirectory(bench)
  add_subdirectory(fuzz)
  add_subdirectory(vm)
endif()
