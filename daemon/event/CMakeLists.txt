add_library(riarc_event STATIC address.cc uncertainty.cc event.cc fields.cc)
target_link_libraries(riarc_event PUBLIC riarc_base)
