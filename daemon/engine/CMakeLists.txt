add_library(riarc_engine STATIC
  actor.cc allocator.cc batch.cc buffer_size.cc mailbox_writer.cc doctor.cc engine.cc monitor_generation.cc reload_feed.cc monitor_files.cc source_loop.cc ready.cc
  request_finder.cc trace.cc tracer_pool.cc watch.cc active_watches.cc
  picture_orders.cc picture_taker.cc verdict_queue.cc)
target_link_libraries(riarc_engine
  PUBLIC riarc_monitor riarc_source_recording riarc_waits Threads::Threads
  PRIVATE riarc_source_kernel riarc_tracer)

file(GLOB ready_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/packaging/monitors/*.riarc)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${ready_files})
set(ready "")
foreach(path IN LISTS ready_files)
  cmake_path(GET path STEM name)
  file(READ ${path} text)
  string(APPEND ready "{\"${name}\", R\"riarc(${text})riarc\"},\n")
endforeach()
file(CONFIGURE OUTPUT ready_monitors.inc CONTENT "@ready@" @ONLY)
target_include_directories(riarc_engine SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
