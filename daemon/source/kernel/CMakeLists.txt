add_library(riarc_source_kernel STATIC
  cgroups.cc clock.cc collector.cc probe_record_reader.cc kernel_source.cc mailboxes.cc probes.cc process_table.cc requirements.cc
  ring.cc ring_factory.cc ring_pool.cc search.cc kernel_watches.cc tls_libraries.cc)
target_link_libraries(riarc_source_kernel PUBLIC riarc_source riarc_source_tls PRIVATE riarc_bpf Threads::Threads)
