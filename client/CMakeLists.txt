find_package(CLI11 REQUIRED)
pkg_check_modules(ncursesw REQUIRED IMPORTED_TARGET ncursesw)

add_library(riarc_client STATIC lib/client.cc)
target_link_libraries(riarc_client PUBLIC riarc_proto)

add_library(
  riarc_cli STATIC
  commands/inspect.cc commands/live.cc commands/offline.cc commands/ready.cc commands/remote.cc commands/why.cc
  launch/executable.cc launch/paused_command.cc launch/run_waiter.cc
  requests/groups.cc requests/latencies.cc requests/listing.cc requests/spans.cc requests/tracker.cc
  view/decode.cc view/events.cc view/json.cc view/junit.cc view/markup.cc
  view/tally.cc view/listings.cc view/output.cc view/progress.cc view/report.cc
  view/shown_events.cc view/style.cc view/times.cc view/tree.cc view/verdict_rows.cc view/verdicts.cc
  view/waits_json.cc view/waits_text.cc)
target_link_libraries(riarc_cli PUBLIC riarc_client riarc_engine riarc_protobuf Threads::Threads)

include(report/assets.cmake)
add_library(
  riarc_views STATIC
  commands/pictures.cc commands/top.cc
  export/chrome.cc
  graph/formats.cc graph/graph.cc graph/messages.cc graph/process_tree.cc graph/trace_summary.cc graph/traffic.cc
  report/drawing.cc report/page.cc report/request_section.cc report/sample.cc report/verdict_section.cc
  top/poller.cc top/screen.cc top/terminal.cc)
target_link_libraries(riarc_views PUBLIC riarc_cli PRIVATE PkgConfig::ncursesw)
target_include_directories(riarc_views SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

add_executable(
  riarc
  command_line/command_line.cc command_line/options.cc command_line/parser.cc
  command_line/inspect.cc command_line/live.cc command_line/offline.cc command_line/pictures.cc
  command_line/status.cc command_line/verdicts.cc command_line/watch.cc command_line/why.cc
  main.cc)
target_link_libraries(riarc PRIVATE riarc_views CLI11::CLI11)
# Only the command line is parsed here, and optimising CLI11 takes long.
target_compile_options(riarc PRIVATE -Og)
