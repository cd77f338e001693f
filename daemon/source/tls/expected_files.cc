#include "source/tls/expected_files.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>

#include "event/event.h"
#include "source/tls/elf_file.h"
#include "source/tls/process_files.h"

namespace riarc::source {
namespace {

constexpr auto kLibraryNames =
    std::to_array<std::string_view>({"libssl.so.3", "libssl.so.1.1", "libgnutls.so.30"});
constexpr std::string_view kDefaultFolders = "/lib64:/usr/lib64:/lib:/usr/lib";

std::string start_of(const Descriptor& file, std::size_t bytes) {
  std::string start(bytes, '\0');
  start.resize(static_cast<std::size_t>(std::max<ssize_t>(pread(file.get(), start.data(), bytes, 0), 0)));
  return start;
}

std::string variable_of(Pid pid, const std::string& name) {
  std::ifstream all(fmt::format("/proc/{}/environ", pid));
  for (std::string entry; std::getline(all, entry, '\0');) {
    if (entry.starts_with(name + '=')) return entry.substr(name.size() + 1);
  }
  return {};
}

std::vector<std::string> paths_in(const std::string& folders, std::string_view name) {
  constexpr std::size_t kMaxFolders = 256;
  std::vector<std::string> paths;
  std::istringstream list(folders);
  for (std::string folder; paths.size() < kMaxFolders && std::getline(list, folder, ':');) {
    if (!folder.empty()) paths.push_back(fmt::format("{}/{}", folder, name));
  }
  return paths;
}

// glibc's cache is a header, entries that each name two texts by their offset, and those texts.
std::vector<std::string> cached_paths(const std::string& cache, std::string_view name) {
  constexpr std::size_t kCountOffset = 20;
  constexpr std::size_t kHeaderBytes = 48;
  constexpr std::size_t kEntryBytes = 24;
  std::vector<std::string> paths;
  if (cache.size() < kHeaderBytes || !cache.starts_with("glibc-ld.so.cache1.1")) return paths;
  const auto number = [&](std::size_t offset) {
    std::uint32_t value = 0;
    std::memcpy(&value, &cache[offset], sizeof value);
    return std::size_t{value};
  };
  const auto text = [&](std::size_t offset) { return &cache[std::min(number(offset), cache.size())]; };
  const std::size_t end = std::min(kHeaderBytes + number(kCountOffset) * kEntryBytes, cache.size());
  for (std::size_t entry = kHeaderBytes; entry + kEntryBytes <= end; entry += kEntryBytes) {
    if (text(entry + 4) == name) paths.emplace_back(text(entry + 8));
  }
  return paths;
}

std::optional<ExpectedFile> first_native(Pid pid, const std::vector<std::string>& paths) {
  for (const std::string& path : paths) {
    Descriptor file = open_as_process(pid, path);
    if (file && ElfFile(file.get()).is_native()) return ExpectedFile{path, std::move(file)};
  }
  return std::nullopt;
}

std::optional<ExpectedFile> program_of(Pid pid, const std::string& executable) {
  constexpr std::size_t kLongestFirstLine = 256;
  const std::string start = start_of(open_as_process(pid, executable), kLongestFirstLine);
  if (!start.starts_with("#!")) return first_native(pid, {executable});
  std::istringstream words(start.substr(2, start.find('\n') - 2));
  std::string interpreter;
  words >> interpreter;
  if (base_name(interpreter) != "env") return first_native(pid, {interpreter});
  while (words >> interpreter && interpreter.starts_with('-')) {
  }
  return first_native(pid, paths_in(variable_of(pid, "PATH"), interpreter));
}

std::string own_library_folders(const ExpectedFile& program) {
  constexpr std::string_view kOrigin = "$ORIGIN";
  std::error_code error;
  const std::string folder =
      std::filesystem::read_symlink(descriptor_path(program.file.get()), error).parent_path();
  std::string folders = ElfFile(program.file.get()).library_path();
  for (std::size_t place = 0; (place = folders.find(kOrigin, place)) != std::string::npos;
       place += folder.size())
    folders.replace(place, kOrigin.size(), folder);
  return folders;
}

}  // namespace

std::vector<ExpectedFile> expected_files(Pid pid, const std::string& executable) {
  constexpr std::size_t kMaxCacheBytes = std::size_t{1} << 20U;
  std::vector<ExpectedFile> files;
  std::string folders = variable_of(pid, "LD_LIBRARY_PATH");
  if (std::optional<ExpectedFile> program = program_of(pid, executable)) {
    folders += ':' + own_library_folders(*program);
    files.push_back(std::move(*program));
  }
  const std::string cache = start_of(open_as_process(pid, "/etc/ld.so.cache"), kMaxCacheBytes);
  for (const std::string_view name : kLibraryNames) {
    std::optional<ExpectedFile> library = first_native(pid, paths_in(folders, name));
    if (!library) library = first_native(pid, cached_paths(cache, name));
    if (!library) library = first_native(pid, paths_in(std::string(kDefaultFolders), name));
    if (library) files.push_back(std::move(*library));
  }
  return files;
}

}  // namespace riarc::source
