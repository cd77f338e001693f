add_library(riarc_source STATIC sequencer.cc)
target_link_libraries(riarc_source PUBLIC riarc_event)

add_subdirectory(kernel)
add_subdirectory(recording)
add_subdirectory(tls)
