# The tests that need these skip without them.
find_package(OpenSSL QUIET)
find_program(GO go PATHS /usr/lib/go/bin /usr/lib/go-1.19/bin)
add_custom_target(tls_programs ALL)

if(OpenSSL_FOUND)
  # The second has OpenSSL in itself, where its symbols are all that shows it.
  foreach(name tls_subject tls_subject_static)
    add_executable(${name} subject.c)
    target_compile_options(${name} PRIVATE -O0 -fno-sanitize=all)
    target_link_options(${name} PRIVATE -fno-sanitize=all)
    add_dependencies(tls_programs ${name})
  endforeach()
  target_link_libraries(tls_subject PRIVATE OpenSSL::SSL)
  target_link_libraries(tls_subject_static PRIVATE -l:libssl.a -l:libcrypto.a)
endif()

if(GO)
  set(server ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/tls_server_go)
  add_custom_command(
    OUTPUT ${server}
    COMMAND ${CMAKE_COMMAND} -E env CGO_ENABLED=0 GOCACHE=${PROJECT_SOURCE_DIR}/build/go-cache GO111MODULE=off
            ${GO} build "-ldflags=-s -w" -o ${server} ${CMAKE_CURRENT_SOURCE_DIR}/workloads/server.go
    DEPENDS workloads/server.go
    VERBATIM)
  add_custom_target(tls_server_go DEPENDS ${server})
  add_dependencies(tls_programs tls_server_go)
endif()

riarc_test(tls_test LABEL live SOURCES libraries_test.cc LIBRARIES riarc_live_network re2)
add_dependencies(tls_test tls_programs)
add_dependencies(ready_test tls_programs)
