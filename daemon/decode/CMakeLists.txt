add_library(riarc_decode STATIC decoders.cc framer.cc)
target_link_libraries(riarc_decode PUBLIC riarc_event)
