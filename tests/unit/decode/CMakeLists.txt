riarc_test(decode_test LABEL unit SOURCES cases.cc cases_test.cc http1_test.cc http2_test.cc postgres_test.cc redis_test.cc replay.cc LIBRARIES riarc_decode)
