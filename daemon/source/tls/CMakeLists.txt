pkg_check_modules(libelf REQUIRED IMPORTED_TARGET libelf)

add_library(riarc_source_tls STATIC
  elf_file.cc expected_files.cc go_sites.cc instructions.cc probe_sites.cc process_files.cc uprobes.cc)
target_link_libraries(riarc_source_tls PUBLIC riarc_event PRIVATE riarc_bpf PkgConfig::libelf)
