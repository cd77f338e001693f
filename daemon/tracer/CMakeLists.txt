add_library(riarc_tracer STATIC mailbox.cc tracer.cc)
target_link_libraries(riarc_tracer PUBLIC riarc_event)
# The explorer's mutants replace tracer.cc alone.
set_target_properties(riarc_tracer PROPERTIES UNITY_BUILD OFF)
