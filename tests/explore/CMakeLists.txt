add_library(riarc_explorer STATIC audit.cc fingerprint.cc plan.cc script.cc search_all.cc search_at_random.cc
                                  world.cc world_source.cc world_steps.cc world_tracers.cc)
target_link_libraries(riarc_explorer PUBLIC riarc_source riarc_tracer)
target_compile_options(riarc_explorer PRIVATE -O2)

riarc_test(riarc_explore_test LABEL explore SOURCES explore_test.cc LIBRARIES riarc_explorer)

add_library(riarc_mutant_main OBJECT mutant_main.cc)
target_link_libraries(riarc_mutant_main PUBLIC riarc_explorer)

# Mutants show that the explorer can fail. Lint would learn nothing from them.
if(RIARC_LINT)
  return()
endif()

# Applies mutants/NAME.cmake to a copy of daemon/SOURCE. The linker takes that in place of the library's.
function(riarc_mutant name source)
  set(original ${PROJECT_SOURCE_DIR}/daemon/${source})
  set(edits ${CMAKE_CURRENT_SOURCE_DIR}/mutants/${name}.cmake)
  set(copy ${CMAKE_CURRENT_BINARY_DIR}/${name}.cc)
  add_custom_command(
    OUTPUT ${copy}
    COMMAND ${CMAKE_COMMAND} -DSOURCE=${original} -DEDITS=${edits} -DOUTPUT=${copy} -P
            ${CMAKE_CURRENT_SOURCE_DIR}/mutate.cmake
    DEPENDS ${original} ${edits} mutate.cmake
    VERBATIM)
  add_executable(riarc_mutant_${name} ${copy})
  target_link_libraries(riarc_mutant_${name} PRIVATE riarc_mutant_main)
  target_compile_options(riarc_mutant_${name} PRIVATE -O0)
endfunction()

# riarc_caught(NAME FAULT search...): each of the searches reports FAULT in that mutant.
function(riarc_caught name fault)
  foreach(search IN LISTS ARGN)
    add_test(NAME Mutant.${name}.${search} COMMAND riarc_mutant_${name} ${search} "${fault}")
    set_tests_properties(Mutant.${name}.${search} PROPERTIES LABELS explore TIMEOUT 300)
  endforeach()
endfunction()

foreach(name route_kept ack_revives collected_early direct_early no_priority
             child_not_traced child_not_routed exit_ignored forwarded_fork_not_routed
             forwarded_ack_keeps_route)
  riarc_mutant(${name} tracer/tracer.cc)
endforeach()
foreach(name edge_not_awaited gap_behind_tick)
  riarc_mutant(${name} source/sequencer.cc)
endforeach()

riarc_caught(route_kept "a tracer is left over with routes" all distinct random)
riarc_caught(ack_revives "a tracer is left over with traced subjects" all distinct random)
riarc_caught(collected_early "an ack reached a collected tracer" all distinct random)
riarc_caught(direct_early "an ack has no route in direct mode" all distinct random)
# The search of distinct orders takes priority mode for granted, and has no ticks.
riarc_caught(no_priority "an event overtook an earlier one" all)
riarc_caught(no_priority "a tick overtook an event" random)
riarc_caught(gap_behind_tick "a tick overtook an event" all random)
# No message can break these invariants, so only a faulty tracer shows that their checks work.
riarc_caught(child_not_traced "broken invariant I4:" random)
riarc_caught(exit_ignored "broken invariant I5:" random)
riarc_caught(child_not_routed "broken invariant I8:" random)
riarc_caught(forwarded_fork_not_routed "broken invariant I9, I10:" random)
riarc_caught(forwarded_ack_keeps_route "broken invariant I11, I12:" random)
# An event below the edge follows the request, which has removed its route and perhaps its dispatcher.
riarc_caught(edge_not_awaited "collected with unread messages" all)
riarc_caught(edge_not_awaited "an event reached a collected tracer" distinct)
riarc_caught(edge_not_awaited "an event's subject is neither traced nor routed" random)
