add_executable(generator
  generator/attempts.cc generator/children.cc generator/connections.cc generator/datagrams.cc generator/end.cc
  generator/filters.cc generator/journal.cc generator/main.cc generator/network.cc generator/processes.cc
  generator/races.cc generator/splices.cc generator/thread.cc generator/transfers.cc generator/walks.cc)
target_link_libraries(generator PRIVATE Threads::Threads)
target_compile_options(generator PRIVATE -O0 -fno-sanitize=all)
target_link_options(generator PRIVATE -fno-sanitize=all -static)

riarc_test(differential_test LABEL live SOURCES comparison.cc differential_test.cc LIBRARIES riarc_live_support)
add_dependencies(differential_test generator)
