# The traced programs are never sanitized: a sanitizer's own threads, pipes and forks would be traced too.
add_executable(subject
  subject/children.cc subject/load.cc subject/main.cc subject/processes.cc subject/signals.cc subject/sockets.cc subject/transfers.cc)
target_link_libraries(subject PRIVATE Threads::Threads)
target_compile_options(subject PRIVATE -O0 -fno-sanitize=all)
target_link_options(subject PRIVATE -fno-sanitize=all -static)

add_executable(subject32 subject/i386.c)
target_compile_options(subject32 PRIVATE -m32 -O0 -ffreestanding -fno-pie -fno-stack-protector -fno-sanitize=all)
target_link_options(subject32 PRIVATE -m32 -nostdlib -static -no-pie -fno-sanitize=all)

add_library(riarc_live_support STATIC strace.cc golden_trace.cc trace.cc)
target_link_libraries(riarc_live_support PUBLIC riarc_test_support riarc_event PRIVATE re2 GTest::gmock)
add_dependencies(riarc_live_support riarc riarcd subject subject32)

riarc_test(live_test LABEL live SOURCES attach_test.cc cases_test.cc load_test.cc loss_test.cc stalls_test.cc verdicts_test.cc
           LIBRARIES riarc_live_support)

foreach(folder differential engine programs ready order replay service software tls views why)
  add_subdirectory(${folder})
endforeach()
