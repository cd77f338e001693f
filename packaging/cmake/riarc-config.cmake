# find_package(riarc) gives riarc::client, the client library for riarcd's socket.
include(CMakeFindDependencyMacro)
find_dependency(Protobuf)
include(${CMAKE_CURRENT_LIST_DIR}/riarc-targets.cmake)
