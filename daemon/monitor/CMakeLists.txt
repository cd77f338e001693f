pkg_check_modules(RE2 REQUIRED IMPORTED_TARGET re2)

add_library(riarc_monitor STATIC
  blind_spots.cc check_pattern.cc checker.cc compile_machine.cc compile_rule.cc diagnostics.cc doubt.cc
  evaluate.cc expression.cc framer.cc image.cc instance.cc lexer.cc machine_builder.cc member.cc
  monitor_set.cc parse_expression.cc parser.cc partition.cc regex.cc rule_record.cc rule_run.cc rule_step.cc
  selector.cc token_reader.cc value.cc verdict.cc waiting_states.cc)
target_link_libraries(riarc_monitor PUBLIC riarc_event PRIVATE PkgConfig::RE2)
