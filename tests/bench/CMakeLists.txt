add_executable(workload workload/load.cc workload/main.cc workload/plan.cc workload/shapes.cc)
target_compile_options(workload PRIVATE -fno-sanitize=all)
target_link_options(workload PRIVATE -fno-sanitize=all)

riarc_test(bench_test LABEL live SOURCES bench_test.cc workload/plan.cc LIBRARIES riarc_live_support)
add_dependencies(bench_test workload)
