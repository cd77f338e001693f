#include "engine/monitor_files.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/suggest.h"
#include "base/text.h"
#include "engine/ready.h"
#include "monitor/compile/compile.h"

namespace riarc {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxMonitorFiles = 1024;

// Reads just past the limit, so that the compiler can refuse the file and /dev/zero does no harm.
monitor::SourceFile read_monitor_file(const std::string& path) {
  const auto failure = [&](int number) {
    return os_error(
        "cannot read monitor file " + quote(path), number,
        number == EISDIR ? "Name the files in it instead." : "Check the name, and that you may read it.");
  };
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) throw failure(errno);
  monitor::SourceFile source{.name = path};
  std::array<char, 16384> piece{};
  while (source.bytes.size() <= monitor::kMaxFileBytes) {
    const ssize_t count = read(file.get(), piece.data(), piece.size());
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw failure(errno);
    if (count > 0) source.bytes.append(piece.data(), count);
  }
  return source;
}

const ReadyMonitor& require_ready_monitor(const std::string& name) {
  if (const ReadyMonitor* ready = find_ready_monitor(name)) return *ready;
  std::vector<std::string_view> known;
  for (const ReadyMonitor& ready : ready_monitors()) known.push_back(ready.name);
  const std::string hint = suggest(name, known);
  throw Error(quote(name) + " is neither a file nor a ready monitor" + (hint.empty() ? "" : "; " + hint),
              "`riarc monitors --ready` lists the ready ones.");
}

// A file of that name comes first, so that a new ready monitor never changes what a command means.
bool names_file(const std::string& name, const fs::path& folder) {
  std::error_code ignored;
  return name.find_first_of("/.") != std::string::npos || fs::is_regular_file(folder / name, ignored) ||
         (find_ready_monitor(name) == nullptr && fs::exists(folder / name, ignored));
}

bool begins_setting(std::string_view text) {
  const auto* end =
      std::ranges::find_if_not(text, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
  return end != text.begin() && end != text.end() && *end == '=';
}

// Where the colon before the settings is, or the end if there are none. A file with that very name wins.
std::size_t end_of_name(const std::string& name, const fs::path& folder = {}) {
  std::error_code ignored;
  if (fs::exists(folder / name, ignored)) return name.size();
  for (std::size_t colon = 0; (colon = name.find(':', colon + 1)) != std::string::npos;) {
    const std::string before = name.substr(0, colon);
    if (begins_setting(std::string_view(name).substr(colon + 1)) || find_ready_monitor(before) != nullptr ||
        fs::is_regular_file(folder / before, ignored))
      return colon;
  }
  return name.size();
}

// A comma belongs to the value, unless another `key=` follows it.
std::vector<monitor::Setting> parse_settings(const std::string& name, std::string_view text) {
  if (!begins_setting(text)) {
    throw Error(fmt::format("expected key=value after the colon in {}", quote(name)),
                "Write it as in `-m http-answered:deadline=200ms`.");
  }
  std::vector<monitor::Setting> settings;
  while (!text.empty()) {
    const std::size_t equals = text.find('=');
    std::size_t end = equals + 1;
    while (end < text.size() &&
           (text[end] != ',' || text[end - 1] == '\\' || !begins_setting(text.substr(end + 1))))
      ++end;
    settings.push_back(
        {std::string(text.substr(0, equals)), std::string(text.substr(equals + 1, end - equals - 1))});
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return settings;
}

std::string resolve_links(const std::string& path) {
  std::error_code error;
  const std::filesystem::path resolved = std::filesystem::weakly_canonical(path, error);
  return error ? path : resolved.string();
}

// An empty folder is the current one.
MonitorSource read_entry(const std::string& entry, const fs::path& folder) {
  const std::size_t end = end_of_name(entry, folder);
  MonitorSource source{.name = entry.substr(0, end)};
  if (names_file(source.name, folder)) {
    source.name = folder / source.name;
    source.text = read_monitor_file(source.name).bytes;
  } else {
    source.name = require_ready_monitor(source.name).name;
  }
  if (end < entry.size()) {
    source.settings = entry.substr(end + 1);
    parse_settings(entry, source.settings);  // refuses a colon with nothing after it
  }
  return source;
}

}  // namespace

std::shared_ptr<const monitor::MonitorSet> load_monitors(const std::vector<std::string>& names) {
  if (names.size() > kMaxMonitorFiles) {
    throw Error(fmt::format("{} monitor files are more than the limit of {}", names.size(), kMaxMonitorFiles),
                "A file can hold any number of monitors: join some.");
  }
  std::vector<MonitorSource> sources;
  sources.reserve(names.size());
  for (const std::string& name : names) sources.push_back(read_entry(name, {}));
  return compile_sources(sources);
}

MonitorSource find_monitor(const std::string& entry, const std::vector<std::string>& folders) {
  std::error_code ignored;
  const auto found = std::ranges::find_if(folders, [&](const fs::path& folder) {
    return fs::is_regular_file(folder / entry.substr(0, end_of_name(entry, folder)), ignored);
  });
  const fs::path folder = found != folders.end() ? *found : folders.at(0);
  return read_entry(entry, fs::absolute(folder / ".", ignored).lexically_normal());
}

bool read_again(MonitorSource& source) {
  if (!source.text) return true;
  // These name something else in each process.
  for (const char* start : {"/dev/fd/", "/dev/std", "/proc/"}) {
    if (source.name.starts_with(start)) return false;
  }
  std::error_code ignored;
  if (!fs::is_regular_file(source.name, ignored) || access(source.name.c_str(), R_OK) != 0) return false;
  source.text = read_monitor_file(source.name).bytes;
  return true;
}

std::shared_ptr<const monitor::MonitorSet> compile_sources(const std::vector<MonitorSource>& sources) {
  std::vector<monitor::SourceFile> files;
  files.reserve(sources.size());
  for (const MonitorSource& source : sources) {
    files.push_back(
        {source.name, source.text ? *source.text : std::string(require_ready_monitor(source.name).text)});
    if (!source.settings.empty()) files.back().settings = parse_settings(source.entry(), source.settings);
  }
  return monitor::compile_monitors(files, resolve_links);
}

std::shared_ptr<const monitor::MonitorSet> load_ready_monitor(const ReadyMonitor& ready) {
  return compile_sources({{.name = std::string(ready.name)}});
}

std::vector<std::string> monitor_file_names(const std::vector<std::string>& names) {
  std::vector<std::string> files = names;
  for (std::string& name : files) name.resize(end_of_name(name));
  return files;
}

std::shared_ptr<const monitor::MonitorSet> load_monitor_folder(const std::string& folder) {
  std::vector<std::string> paths;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    // Editors leave lock files such as .#x.riarc behind.
    const bool hidden = entry->path().filename().string().starts_with('.');
    if (entry->path().extension() == ".riarc" && !hidden) paths.push_back(entry->path());
  }
  if (error) {
    throw os_error("cannot read the monitors folder " + quote(folder), error.value(),
                   "Name a folder of *.riarc files with --monitors.");
  }
  std::ranges::sort(paths);
  return load_monitors(paths);
}

}  // namespace riarc
