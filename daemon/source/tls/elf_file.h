// Reads a program or a library. The file may be anyone's, so a damaged one only seems to lack things.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

struct Elf;

namespace riarc::source {

class ElfFile {
 public:
  // A larger section is taken to be absent.
  static constexpr std::uint64_t kMaxSectionBytes = std::uint64_t{256} << 20U;

  struct Section {
    std::uint64_t address = 0;
    std::uint64_t bytes = 0;
  };
  enum class Symbols : std::uint8_t { kExported, kAll };

  // The descriptor must outlive this.
  explicit ElfFile(int fd);

  // It is 64-bit code for this machine. If not, it has nothing.
  bool is_native() const { return elf_ != nullptr; }
  std::optional<Section> section(std::string_view name) const;
  // Visits those that the file defines and that stand for code.
  void for_each_function(
      Symbols which, const std::function<void(std::string_view name, std::uint64_t address)>& visit) const;
  // The folders in which it has the loader look for libraries, between colons.
  std::string library_path() const;

  // Where in the file this address lies, if it is one of code.
  std::optional<std::uint64_t> code_offset(std::uint64_t address) const;
  // What the file has at this address. It is shorter where a segment ends.
  std::string read(std::uint64_t address, std::uint64_t bytes) const;

 private:
  struct Segment {
    std::uint64_t address = 0;
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
    bool code = false;
  };
  struct End {
    void operator()(Elf* elf) const;
  };

  const Segment* segment_at(std::uint64_t address) const;

  int fd_;
  std::unique_ptr<Elf, End> elf_;
  std::vector<Segment> segments_;
};

}  // namespace riarc::source
