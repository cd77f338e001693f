find_package(CLI11 REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(libsystemd REQUIRED IMPORTED_TARGET GLOBAL libsystemd)

add_library(riarc_server STATIC conversation.cc daemon.cc encode.cc listener.cc log.cc server.cc service.cc units.cc
                                verdict_book.cc verdict_log.cc)
target_link_libraries(riarc_server PUBLIC riarc_engine riarc_event riarc_proto PRIVATE spdlog::spdlog PkgConfig::libsystemd Threads::Threads)

add_executable(riarcd main.cc)
target_link_libraries(riarcd PRIVATE riarc_server CLI11::CLI11)
# Only the command line is parsed here, and optimising CLI11 takes long.
target_compile_options(riarcd PRIVATE -Og)
