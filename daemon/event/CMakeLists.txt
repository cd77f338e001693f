add_library(riarc_event STATIC address.cc encoding.cc event.cc fields.cc suggest.cc text.cc)
target_link_libraries(riarc_event PUBLIC Boost::headers fmt::fmt)
