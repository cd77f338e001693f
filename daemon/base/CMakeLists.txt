add_library(riarc_base STATIC encoding.cc int_format.cc sizes.cc suggest.cc text.cc)
target_link_libraries(riarc_base PUBLIC Boost::headers fmt::fmt)
