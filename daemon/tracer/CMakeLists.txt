add_library(riarc_tracer STATIC mailbox.cc tracer.cc)
target_link_libraries(riarc_tracer PUBLIC riarc_event)
