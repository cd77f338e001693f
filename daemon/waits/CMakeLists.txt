file(STRINGS ${PROJECT_SOURCE_DIR}/bpf/compile_flags.txt flags)
if(CMAKE_COMPILE_WARNING_AS_ERROR)
  list(APPEND flags -Werror)
endif()

set(skeleton ${PROJECT_BINARY_DIR}/generated/facts.skel.h)
add_custom_command(
  OUTPUT ${skeleton}
  COMMAND ${BPF_CLANG} ${flags} -I${PROJECT_SOURCE_DIR}/daemon -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
          -ffile-prefix-map=${PROJECT_SOURCE_DIR}=. -c ${CMAKE_CURRENT_SOURCE_DIR}/facts.bpf.c -o facts.debug.o
  COMMAND ${BPFTOOL} gen object facts.bpf.o facts.debug.o
  COMMAND ${BPFTOOL} gen skeleton facts.bpf.o name riarc_wait_facts > ${skeleton}
  DEPENDS facts.bpf.c facts_record.h kernel_types.h
  COMMENT "Building the iterator for waits")
add_custom_target(riarc_facts_skeleton DEPENDS ${skeleton})
# The lint builds only that target to get the generated headers.
add_dependencies(riarc_skeleton riarc_facts_skeleton)

add_library(
  riarc_waits STATIC
  analysis.cc dependencies.cc describe.cc left_open.cc picture.cc
  blocked_call.cc calls.cc gather.cc holders.cc kernel_facts.cc locks.cc polled.cc proc.cc process_list.cc
  references.cc socket_table.cc sources.cc task.cc wait_reader.cc)
target_link_libraries(riarc_waits PUBLIC riarc_event PRIVATE riarc_bpf Threads::Threads)
