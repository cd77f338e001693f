find_package(Protobuf REQUIRED)

set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated}/proto)
add_custom_command(
  OUTPUT ${generated}/proto/riarc.pb.cc ${generated}/proto/riarc.pb.h
  COMMAND protobuf::protoc --proto_path=${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=${generated}/proto riarc.proto
  DEPENDS riarc.proto)
add_custom_target(riarc_proto_generate DEPENDS ${generated}/proto/riarc.pb.h)

add_library(riarc_proto STATIC frame.cc ${generated}/proto/riarc.pb.cc)
add_dependencies(riarc_proto riarc_proto_generate)
target_include_directories(riarc_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
target_link_libraries(riarc_proto PUBLIC protobuf::libprotobuf-lite)
# Generated code is not held to our warnings or our linter.
set_source_files_properties(${generated}/proto/riarc.pb.cc PROPERTIES COMPILE_OPTIONS -w SKIP_UNITY_BUILD_INCLUSION ON)
