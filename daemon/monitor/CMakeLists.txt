pkg_check_modules(RE2 REQUIRED IMPORTED_TARGET re2)

# One target, so that a unity build can inline the evaluation of expressions into the running of rules.
add_library(riarc_monitor STATIC
  compile/check_pattern.cc compile/checker.cc compile/compile.cc compile/compile_machine.cc compile/compile_rule.cc
  compile/compile_selector.cc compile/diagnostics.cc compile/glob.cc compile/lexer.cc compile/machine_builder.cc
  compile/mistakes.cc compile/parameters.cc compile/parse_expression.cc compile/parser.cc compile/seal.cc
  compile/token_reader.cc
  program/evaluate.cc program/expression.cc program/monitor_set.cc program/own_exec.cc program/regex.cc
  program/selector.cc program/value.cc
  run/causal_order.cc run/causal_order_show.cc run/channel_ledger.cc run/order_queue.cc run/unread_sends.cc
  run/closed_channels.cc run/count_window.cc run/forgotten_states.cc run/held_events.cc
  run/open_gaps.cc run/image.cc run/instance.cc run/member.cc run/partition.cc run/rule_record.cc run/rule_run.cc
  run/rule_step.cc run/rule_step_count.cc run/rule_step_enter.cc run/rule_step_unseen.cc
  run/verdict.cc run/waiting_states.cc)
target_link_libraries(riarc_monitor PUBLIC riarc_decode riarc_event PRIVATE PkgConfig::RE2)
