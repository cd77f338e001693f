option(RIARC_FUZZ "Link the libFuzzer targets; the fuzz preset sets this, with clang and its flags" OFF)

add_custom_target(fuzzers)

# riarc_fuzzer(NAME RUNS count [SEEDS folder...] [SOURCES file...] LIBRARIES target...)
# It is run once for each folder of seeds. By default there is one, with its name.
function(riarc_fuzzer name)
  cmake_parse_arguments(ARG "" "RUNS" "SEEDS;SOURCES;LIBRARIES" ${ARGN})
  if(NOT RIARC_FUZZ)
    # Other builds only compile them, so that they are linted and keep up with the code.
    add_library(fuzz_${name} OBJECT entry.cc ${name}.cc)
    target_link_libraries(fuzz_${name} PRIVATE ${ARG_LIBRARIES})
    target_compile_options(fuzz_${name} PRIVATE -O0)
    return()
  endif()
  add_executable(fuzz_${name} entry.cc ${name}.cc ${ARG_SOURCES})
  target_link_libraries(fuzz_${name} PRIVATE ${ARG_LIBRARIES})
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${name})
  if(NOT ARG_SEEDS)
    set(ARG_SEEDS ${name})
  endif()
  foreach(folder ${ARG_SEEDS})
    # Given the seeds as files and no folder, libFuzzer keeps nothing from one run for the next.
    file(GLOB seeds CONFIGURE_DEPENDS seeds/${folder}/*)
    list(JOIN seeds , seeds)
    add_test(NAME fuzz.${folder}
             COMMAND fuzz_${name} -seed=1 -runs=${ARG_RUNS} -max_len=4096 -timeout=20 -seed_inputs=${seeds})
    set_tests_properties(fuzz.${folder} PROPERTIES LABELS fuzz TIMEOUT 300)
  endforeach()
endfunction()

# frame.cc alone, as the rest of its library is protobuf's.
riarc_fuzzer(frames RUNS 50000 SOURCES ${PROJECT_SOURCE_DIR}/proto/frame.cc LIBRARIES riarc_event)
riarc_fuzzer(traces RUNS 20000 LIBRARIES riarc_source_recording)
riarc_fuzzer(monitors RUNS 10000 LIBRARIES riarc_monitor)
riarc_fuzzer(protocols RUNS 3000 SEEDS http1 http2 redis postgres dns
             SOURCES ${PROJECT_SOURCE_DIR}/tests/unit/decode/replay.cc LIBRARIES riarc_decode)
