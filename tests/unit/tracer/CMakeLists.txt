riarc_test(riarc_tracer_test LABEL unit SOURCES tracer_test.cc LIBRARIES riarc_tracer)
