find_package(nlohmann_json REQUIRED)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

add_library(riarc_source_recording STATIC
  block_writer.cc process_index.cc input.cc json_event.cc json_object.cc json_reader.cc line_reader.cc player.cc
  record_decoder.cc recorder.cc recording_reader.cc replay_source.cc trace_reader.cc)
target_link_libraries(riarc_source_recording
  PUBLIC riarc_source Threads::Threads
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::ZSTD)
