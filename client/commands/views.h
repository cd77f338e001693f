// The commands that draw pictures, with their options already parsed. Each returns its exit status or throws.
#pragma once

#include <string>
#include <vector>

#include "client/commands/commands.h"

namespace riarc::cli {

struct PictureOptions {
  std::string trace;
  std::vector<std::string> monitors;
  std::string output;  // standard output if empty
  std::string format;
  bool fold = false;
};

int graph_command(const PictureOptions& options);
int report_command(const PictureOptions& options);
int export_command(const PictureOptions& options);

int tree_command(const RemoteOptions& remote, bool tracers);
int top_command(const RemoteOptions& remote);

}  // namespace riarc::cli
