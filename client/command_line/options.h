// The options and checks that several commands share. Each add_ function declares options on a command, which
// write to the given variables during parsing. Those variables must therefore live as long as the parser.
#pragma once

#include <CLI/CLI.hpp>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "client/command_line/parser.h"
#include "client/view/report.h"
#include "engine/engine.h"
#include "event/event.h"

namespace riarc::cli {

inline constexpr const char* kTlsHelp = "Read the clear text of TLS, with probes in the programs' libraries";

// Accepts only decimal digits. CLI11's own conversion takes -1 for the largest number, and 010 for eight.
CLI::Validator whole_number(std::uint64_t least,
                            std::uint64_t most = std::numeric_limits<std::int64_t>::max());
CLI::Validator not_empty();

void add_json(CLI::App& command, bool& json);
CLI::Option* add_pid(CLI::App& command, Pid& pid, const char* meaning);
// A required operand that is the id of a watch or a verdict.
void add_id(CLI::App& command, std::uint64_t& id, const char* name, const char* meaning);
// `stream` names where the output goes without this option.
void add_output(CLI::App& command, std::string& path, const std::string& stream);
// --json, --output and --threads.
void add_engine_options(CLI::App& command, EngineOptions& engine, ReportOptions& report,
                        const std::string& stream);
// --with, which asks for optional kinds of event. `verb` begins its help.
CLI::Option* add_with(CLI::App& command, KindSet& kinds, const char* verb);
void add_monitor_files(CLI::App& command, std::vector<std::string>& monitors);
// --monitor, --all, --strict and --junit.
void add_monitor_options(CLI::App& command, std::vector<std::string>& monitors, ReportOptions& report);

// Makes the command require exactly one trace as its operand.
void add_trace_operand(Subcommand& command, std::string& path);
// Makes the command require either a program to launch, or an option that says what to attach to.
void add_launch_operands(Subcommand& command, std::vector<std::string>& argv);

}  // namespace riarc::cli
