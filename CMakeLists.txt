cmake_minimum_required(VERSION 3.25)
project(riarc VERSION 0.1.0 LANGUAGES C CXX)

option(RIARC_TESTS "Build the tests" OFF)
set(RIARC_SANITIZE "" CACHE STRING "What to give to -fsanitize=, such as address,undefined")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# Library headers take most of the time to compile and to lint, so each target reads them once. The many small
# files that an event passes through are inlined into each other, too.
option(CMAKE_UNITY_BUILD "Compile each target as one unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Boost 1.81 REQUIRED CONFIG)
find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# Designated initialisers leave members at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wno-missing-field-initializers)
# A kind of event that some switch leaves out must fail the build, whatever the other flags are.
add_compile_options(-Werror=switch)
add_compile_definitions(RIARC_VERSION="${PROJECT_VERSION}")
if(RIARC_SANITIZE)
  # TSan does not model the fences in Asio, and says so at length.
  add_compile_options(-fsanitize=${RIARC_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer
                      -Wno-tsan)
  add_link_options(-fsanitize=${RIARC_SANITIZE})
  add_compile_definitions(RIARC_SANITIZED _GLIBCXX_ASSERTIONS)
endif()
include_directories(${PROJECT_SOURCE_DIR}/daemon ${PROJECT_SOURCE_DIR})

enable_testing()
foreach(folder bpf proto daemon/base daemon/event daemon/tracer daemon/decode daemon/monitor daemon/source daemon/waits
               daemon/engine daemon/protobuf daemon/store daemon/server client packaging)
  add_subdirectory(${folder})
endforeach()

if(RIARC_TESTS)
  add_subdirectory(tests)
endif()
