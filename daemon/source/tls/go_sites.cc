// Finds crypto/tls in a Go program, from the table that Go keeps for its own stack traces. Even a stripped
// program has that.
//
// A probe that is not on the first byte of an instruction would harm the program. The table says at which
// instructions a function's frame changes size, so the places where it goes back to nothing are its returns,
// with no need to decode any code. Each is checked against the code all the same.
#include <algorithm>
#include <array>
#include <cstring>
#include <map>

#include "base/error.h"
#include "bpf/records.h"
#include "source/tls/instructions.h"
#include "source/tls/probe_sites.h"

namespace riarc::source {
namespace {

struct GoFunction {
  std::string_view name;
  riarc_tls_call call;
};
constexpr auto kGoFunctions = std::to_array<GoFunction>({
    {"crypto/tls.(*Conn).Read", RIARC_TLS_READS},
    {"crypto/tls.(*Conn).Write", RIARC_TLS_WRITES},
    {"crypto/tls.(*Conn).clientHandshake", RIARC_TLS_HANDSHAKES},
    {"crypto/tls.(*Conn).serverHandshake", RIARC_TLS_HANDSHAKES},
});

// 0 if it lies outside the bytes.
template <typename Number>
Number number_at(std::string_view bytes, std::uint64_t offset) {
  Number number = 0;
  if (offset <= bytes.size() && bytes.size() - offset >= sizeof number)
    std::memcpy(&number, &bytes[offset], sizeof number);
  return number;
}

// Its offsets count from the start of the program's Go code.
struct GoCode {
  riarc_tls_call call = RIARC_TLS_NO_CALL;
  std::uint64_t start = 0;
  std::uint64_t end = 0;
  std::vector<std::uint64_t> frame_ends;  // where the frame has just been given back
};

// Go's "pclntab", as it has been since 1.18.
class GoTable {
 public:
  GoTable(const ElfFile& file, std::uint64_t address)
      : file_(file), address_(address), header_(file.read(address, kHeaderBytes)) {}

  bool is_known() const {
    const auto magic = number_at<std::uint32_t>(header_, 0);
    return header_.size() == kHeaderBytes && (magic == 0xfffffff0 || magic == 0xfffffff1);
  }
  std::uint64_t stated_code_start() const { return word(kCodeStart); }

  std::vector<GoCode> find_functions() const {
    constexpr std::uint64_t kMaxFunctions = 1U << 22U;
    const std::map<std::uint32_t, riarc_tls_call> names = find_names();
    if (names.empty()) return {};
    const std::uint64_t count = std::min(word(kFunctionCount), kMaxFunctions);
    const std::string index = file_.read(address_ + word(kFunctions), count * 8 + 4);
    const std::string records = file_.read(address_ + word(kFunctions),
                                           number_at<std::uint32_t>(index, count * 8 - 4) + kRecordBytes);
    std::vector<GoCode> found;
    for (std::uint64_t place = 0; place + 8 < index.size() && found.size() < kGoFunctions.size();
         place += 8) {
      const std::uint64_t record = number_at<std::uint32_t>(index, place + 4);
      const auto name = names.find(number_at<std::uint32_t>(records, record + kNameMember));
      if (name == names.end()) continue;
      GoCode& code = found.emplace_back(GoCode{name->second, number_at<std::uint32_t>(index, place),
                                               number_at<std::uint32_t>(index, place + 8)});
      find_frame_ends(number_at<std::uint32_t>(records, record + kFrameSizesMember), code);
    }
    return found;
  }

 private:
  // The header's words, and offsets in a function's record.
  enum : std::uint8_t { kFunctionCount = 1, kCodeStart = 3, kNames, kUnits, kValues = 7, kFunctions };
  enum : std::uint8_t { kNameMember = 4, kFrameSizesMember = 16, kRecordBytes = 20, kHeaderBytes = 72 };

  std::uint64_t word(std::size_t index) const { return number_at<std::uint64_t>(header_, 8 * index); }

  std::map<std::uint32_t, riarc_tls_call> find_names() const {
    const std::string all = file_.read(address_ + word(kNames), word(kUnits) - word(kNames));
    std::map<std::uint32_t, riarc_tls_call> names;
    for (const auto& [name, call] : kGoFunctions) {
      const std::size_t place = all.find('\0' + std::string(name) + '\0');
      if (place != std::string::npos) names[static_cast<std::uint32_t>(place + 1)] = call;
    }
    return names;
  }

  // The sizes are pairs of varints: the change of the value, and for how many instruction units it holds.
  void find_frame_ends(std::uint32_t offset, GoCode& code) const {
    constexpr std::size_t kMaxBytes = 1024;
    const std::string bytes = file_.read(address_ + word(kValues) + offset, kMaxBytes);
    std::size_t position = 0;
    const auto varint = [&] {
      std::uint64_t value = 0;
      for (unsigned shift = 0; position < bytes.size() && shift < 32; shift += 7) {
        const auto byte = static_cast<std::uint8_t>(bytes[position++]);
        value |= std::uint64_t{byte & 0x7fU} << shift;
        if (byte < 0x80) break;
      }
      return value;
    };
    std::uint64_t size = UINT64_MAX;
    for (std::uint64_t at = code.start, change = varint(); change != 0; change = varint()) {
      size += (change & 1U) != 0 ? ~(change >> 1U) : change >> 1U;
      if (size == 0 && at != code.start) code.frame_ends.push_back(at);
      at += varint() * number_at<std::uint8_t>(header_, 6);
    }
  }

  const ElfFile& file_;
  std::uint64_t address_;
  std::string header_;
};

// None unless the code bears out that Go's begins at `base`. All of a function's frame ends are returns, but
// for the last if it is the call that grows the stack.
std::vector<ProbeSite> sites_from(const ElfFile& file, std::uint64_t base,
                                  const std::vector<GoCode>& functions) {
  constexpr std::uint64_t kMaxFunctionBytes = 1U << 20U;
  std::vector<ProbeSite> sites;
  for (const GoCode& function : functions) {
    const std::optional<std::uint64_t> start = file.code_offset(base + function.start);
    if (!start || function.end - function.start > kMaxFunctionBytes) return {};
    const std::uint64_t cookie = std::uint64_t{function.call} | RIARC_TLS_IN_GO;
    const std::string code = file.read(base + function.start, function.end - function.start);
    sites.push_back({false, *start + entry_probe_offset(code), cookie});
    std::size_t returns = 0;
    for (const std::uint64_t end : function.frame_ends) {
      const std::uint64_t place = end - function.start;
      if (place < code.size() && starts_with_return(std::string_view(code).substr(place))) {
        ++returns;
        if (function.call != RIARC_TLS_HANDSHAKES)
          sites.push_back({false, *start + place, cookie | RIARC_TLS_AT_RETURN});
      } else if (end != function.frame_ends.back()) {
        return {};
      }
    }
    if (returns == 0) return {};
  }
  return sites;
}

// A C linker puts other code before Go's. The runtime's own record of the program then says where that
// begins, and that record starts with the table's address.
std::optional<std::uint64_t> code_start_in_data(const ElfFile& file, std::uint64_t table) {
  constexpr std::size_t kCodeStartMember = 22 * sizeof table;
  for (const std::string_view name : {".go.module", ".noptrdata"}) {
    const std::optional<ElfFile::Section> section = file.section(name);
    const std::string data = section ? file.read(section->address, section->bytes) : "";
    for (std::size_t place = 0; place < data.size(); place += sizeof table) {
      if (number_at<std::uint64_t>(data, place) == table)
        return number_at<std::uint64_t>(data, place + kCodeStartMember);
    }
  }
  return std::nullopt;
}

// In a position-independent program, a C linker merges the table into a larger section.
std::optional<std::uint64_t> find_table(const ElfFile& file) {
  for (const std::string_view name : {".gopclntab", ".data.rel.ro.gopclntab"}) {
    if (const auto section = file.section(name)) return section->address;
  }
  const auto merged = file.section(".go.buildinfo") ? file.section(".data.rel.ro") : std::nullopt;
  const std::string data = merged ? file.read(merged->address, merged->bytes) : "";
  for (std::size_t place = 0; merged && place < data.size(); place += sizeof(std::uint64_t)) {
    // The two magic numbers differ in the lowest bit, and the pointer size follows the instruction unit.
    if ((number_at<std::uint64_t>(data, place) & 0xff00fffffffffffe) == 0x08000000fffffff0)
      return merged->address + place;
  }
  return std::nullopt;
}

}  // namespace

std::vector<ProbeSite> find_go_sites(const ElfFile& file) {
  const std::optional<std::uint64_t> address = find_table(file);
  if (!address) return {};
  const GoTable table(file, *address);
  const std::vector<GoCode> functions = table.is_known() ? table.find_functions() : std::vector<GoCode>{};
  const auto moves_bytes = [](const GoCode& code) { return code.call != RIARC_TLS_HANDSHAKES; };
  if (std::ranges::count_if(functions, moves_bytes) != 2) return {};

  std::vector<ProbeSite> sites = sites_from(file, table.stated_code_start(), functions);
  if (const auto start = sites.empty() ? code_start_in_data(file, *address) : std::nullopt)
    sites = sites_from(file, *start, functions);
  if (const auto text = sites.empty() ? file.section(".text") : std::nullopt)
    sites = sites_from(file, text->address, functions);
  if (sites.empty()) throw Error("its Go code does not agree with its table of functions");
  return sites;
}

}  // namespace riarc::source
