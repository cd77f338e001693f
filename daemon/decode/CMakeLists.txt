add_library(riarc_decode STATIC decoders.cc dns.cc dns_message.cc framer.cc)
target_link_libraries(riarc_decode PUBLIC riarc_event)
