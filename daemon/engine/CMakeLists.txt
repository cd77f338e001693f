add_library(riarc_engine STATIC
  actor.cc courier.cc doctor.cc engine.cc monitor_files.cc pump.cc trace.cc tracer_pool.cc watch.cc)
target_link_libraries(riarc_engine
  PUBLIC riarc_monitor riarc_source_recording Threads::Threads
  PRIVATE riarc_source_kernel riarc_tracer)
