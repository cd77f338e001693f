find_package(CLI11 REQUIRED)
pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET GLOBAL libsystemd)
pkg_check_modules(libmicrohttpd REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET GLOBAL tomlplusplus)

add_library(riarc_server STATIC
  access.cc verdict_journal.cc calls.cc config.cc config_file.cc client_session.cc daemon.cc encode.cc listener.cc log.cc
  metrics.cc procfs.cc heartbeat.cc server.cc service.cc units.cc verdict_service.cc verdict_log.cc watchlist.cc
  log_queue.cc request_metrics.cc watch_counts.cc)
target_link_libraries(riarc_server
  PUBLIC riarc_protobuf riarc_store
  PRIVATE PkgConfig::libmicrohttpd PkgConfig::libsystemd PkgConfig::tomlplusplus Threads::Threads)

add_executable(riarcd main.cc)
target_link_libraries(riarcd PRIVATE riarc_server CLI11::CLI11)
# Only the command line is parsed here, and optimising CLI11 takes long.
target_compile_options(riarcd PRIVATE -Og)
