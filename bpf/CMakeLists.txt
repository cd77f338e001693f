find_program(BPF_CLANG NAMES clang-14 clang REQUIRED)
find_program(BPFTOOL bpftool PATHS /usr/sbin REQUIRED)
pkg_check_modules(libbpf REQUIRED IMPORTED_TARGET GLOBAL libbpf>=1.1)

file(STRINGS compile_flags.txt flags)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS compile_flags.txt)
if(CMAKE_COMPILE_WARNING_AS_ERROR)
  list(APPEND flags -Werror)
endif()

list(APPEND flags -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE})

if(RIARC_TESTS)
  add_test(NAME Probes.CompileForArm64
           COMMAND ${BPF_CLANG} ${flags} -DRIARC_ARCH_aarch64 -c ${CMAKE_CURRENT_SOURCE_DIR}/probes.bpf.c -o arm64.o)
  set_tests_properties(Probes.CompileForArm64 PROPERTIES LABELS unit)
endif()

set(skeleton ${PROJECT_BINARY_DIR}/generated/probes.skel.h)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/generated)
add_custom_command(
  OUTPUT ${skeleton}
  COMMAND ${BPF_CLANG} ${flags} -DRIARC_ARCH_${CMAKE_SYSTEM_PROCESSOR}
          -ffile-prefix-map=${PROJECT_SOURCE_DIR}=. -MD -MF probes.d -MT ${skeleton}
          -c ${CMAKE_CURRENT_SOURCE_DIR}/probes.bpf.c -o probes.debug.o
  # Linking drops the DWARF and keeps the BTF.
  COMMAND ${BPFTOOL} gen object probes.bpf.o probes.debug.o
  COMMAND ${BPFTOOL} gen skeleton probes.bpf.o name riarc_probes > ${skeleton}
  DEPENDS probes.bpf.c compile_flags.txt
  DEPFILE probes.d
  COMMENT "Building the probes")
add_custom_target(riarc_skeleton DEPENDS ${skeleton})

add_library(riarc_bpf INTERFACE)
add_dependencies(riarc_bpf riarc_skeleton)
target_include_directories(riarc_bpf SYSTEM INTERFACE ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(riarc_bpf INTERFACE PkgConfig::libbpf)
