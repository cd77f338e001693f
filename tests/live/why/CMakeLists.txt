add_executable(stuck32 stuck32.c)
foreach(property COMPILE_OPTIONS LINK_OPTIONS)
  set_property(TARGET stuck32 PROPERTY ${property} $<TARGET_PROPERTY:subject32,${property}>)
endforeach()

riarc_test(live_why_test LABEL live SOURCES verdict_waits_test.cc why_test.cc LIBRARIES riarc_test_support)
add_dependencies(live_why_test riarc riarcd stuck32)
