// Each function adds one family of commands to the parser: their help, their options, and the call into
// client/commands that carries each out. It is defined in the file that is named for that family.
#pragma once

namespace riarc::cli {

class Parser;

void add_live_commands(Parser& parser);
void add_offline_commands(Parser& parser);
void add_picture_commands(Parser& parser);
void add_why_command(Parser& parser);
void add_inspect_commands(Parser& parser);
void add_watch_commands(Parser& parser);
void add_status_commands(Parser& parser);
void add_verdict_commands(Parser& parser);

}  // namespace riarc::cli
