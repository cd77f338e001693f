add_library(riarc_event STATIC address.cc describe.cc event.cc named_values.cc redact.cc schema.cc uncertainty.cc)
target_link_libraries(riarc_event PUBLIC riarc_base)
