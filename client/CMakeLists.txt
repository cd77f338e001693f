find_package(CLI11 REQUIRED)

add_library(riarc_client STATIC lib/client.cc)
target_link_libraries(riarc_client PUBLIC riarc_proto)

add_library(
  riarc_cli STATIC
  commands/inspect.cc commands/live.cc commands/offline.cc commands/ready.cc commands/remote.cc
  launch/executable.cc launch/paused_command.cc launch/wakeups.cc
  view/decode.cc view/events.cc view/json.cc view/listings.cc view/output.cc view/progress.cc view/report.cc
  view/style.cc view/times.cc view/tree.cc view/verdicts.cc)
target_link_libraries(riarc_cli PUBLIC riarc_client riarc_engine riarc_event Threads::Threads)

add_executable(riarc command_line.cc main.cc)
target_link_libraries(riarc PRIVATE riarc_cli CLI11::CLI11)
# Only the command line is parsed here, and optimising CLI11 takes long.
target_compile_options(riarc PRIVATE -Og)
