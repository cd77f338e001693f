pkg_check_modules(libnghttp2 REQUIRED IMPORTED_TARGET libnghttp2)

add_library(riarc_decode STATIC
  connection.cc connection_clocks.cc connection_requests.cc connection_table.cc connection_tls.cc
  datagram_requests.cc decoders.cc parsers.cc request_events.cc stream_requests.cc
  plaintext.cc tls_layer.cc
  dns.cc dns_message.cc
  framer.cc
  http1.cc http1_reader.cc http1_syntax.cc
  http2.cc http2_frames.cc http2_headers.cc http2_streams.cc
  redis.cc redis_answers.cc redis_command.cc redis_opening.cc redis_reader.cc
  postgres.cc postgres_message.cc postgres_opening.cc postgres_pipeline.cc postgres_statements.cc)
target_link_libraries(riarc_decode PUBLIC riarc_event PRIVATE PkgConfig::libnghttp2)
