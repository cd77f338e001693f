#include "source/tls/elf_file.h"

#include <gelf.h>
#include <unistd.h>

#include <algorithm>

namespace riarc::source {
namespace {

#ifdef __aarch64__
constexpr unsigned kNativeMachine = EM_AARCH64;
#else
constexpr unsigned kNativeMachine = EM_X86_64;
#endif

// Visits each section that is within the limit.
template <typename Visit>
void for_each_section(Elf* elf, Visit visit) {
  for (Elf_Scn* section = elf_nextscn(elf, nullptr); section != nullptr;
       section = elf_nextscn(elf, section)) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) != nullptr && header.sh_size <= ElfFile::kMaxSectionBytes)
      visit(section, header);
  }
}

std::string_view text_at(Elf* elf, std::size_t table, std::size_t offset) {
  GElf_Shdr header;
  if (gelf_getshdr(elf_getscn(elf, table), &header) == nullptr ||
      header.sh_size > ElfFile::kMaxSectionBytes || (header.sh_flags & SHF_COMPRESSED) != 0)
    return {};
  const char* text = elf_strptr(elf, table, offset);
  return text != nullptr ? text : "";
}

}  // namespace

// It is read and not mapped, because a mapping faults if the file is cut short meanwhile.
ElfFile::ElfFile(int fd) : fd_(fd) {
  constexpr std::size_t kMaxHeaders = 4096;
  [[maybe_unused]] static const unsigned version = elf_version(EV_CURRENT);
  // libelf would make room for as many sections as the file claims, of which a first count of 0 allows 2^32.
  Elf64_Ehdr header{};
  if (pread(fd, &header, sizeof header, 0) != sizeof header ||
      !std::string_view(reinterpret_cast<const char*>(header.e_ident), SELFMAG).starts_with(ELFMAG) ||
      header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != kNativeMachine ||
      header.e_phnum > kMaxHeaders || header.e_shnum == 0)
    return;
  elf_.reset(elf_begin(fd, ELF_C_READ, nullptr));
  for (int index = 0; elf_ && index < header.e_phnum; ++index) {
    GElf_Phdr part;
    if (gelf_getphdr(elf_.get(), index, &part) != nullptr && part.p_type == PT_LOAD)
      segments_.push_back({part.p_vaddr, part.p_offset, part.p_filesz, (part.p_flags & PF_X) != 0});
  }
}

std::optional<ElfFile::Section> ElfFile::section(std::string_view name) const {
  std::optional<Section> found;
  std::size_t names = 0;
  if (elf_getshdrstrndx(elf_.get(), &names) != 0) return found;
  for_each_section(elf_.get(), [&](Elf_Scn* /*section*/, const GElf_Shdr& header) {
    if (text_at(elf_.get(), names, header.sh_name) == name) found = {header.sh_addr, header.sh_size};
  });
  return found;
}

void ElfFile::for_each_function(Symbols which,
                                const std::function<void(std::string_view, std::uint64_t)>& visit) const {
  for_each_section(elf_.get(), [&](Elf_Scn* section, const GElf_Shdr& header) {
    if (header.sh_type != (which == Symbols::kExported ? SHT_DYNSYM : SHT_SYMTAB)) return;
    Elf_Data* data = elf_getdata(section, nullptr);
    GElf_Sym symbol;
    for (int index = 0; gelf_getsym(data, index, &symbol) != nullptr; ++index) {
      if (GELF_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF)
        visit(text_at(elf_.get(), header.sh_link, symbol.st_name), symbol.st_value);
    }
  });
}

std::string ElfFile::library_path() const {
  std::string path;
  for_each_section(elf_.get(), [&](Elf_Scn* section, const GElf_Shdr& header) {
    Elf_Data* data = header.sh_type == SHT_DYNAMIC ? elf_getdata(section, nullptr) : nullptr;
    GElf_Dyn entry;
    for (int index = 0; gelf_getdyn(data, index, &entry) != nullptr; ++index) {
      if (entry.d_tag == DT_RUNPATH || entry.d_tag == DT_RPATH)
        path = text_at(elf_.get(), header.sh_link, entry.d_un.d_val);
    }
  });
  return path;
}

const ElfFile::Segment* ElfFile::segment_at(std::uint64_t address) const {
  const auto found = std::ranges::find_if(
      segments_, [=](const Segment& segment) { return address - segment.address < segment.bytes; });
  return found != segments_.end() ? &*found : nullptr;
}

std::optional<std::uint64_t> ElfFile::code_offset(std::uint64_t address) const {
  const Segment* segment = segment_at(address);
  if (segment == nullptr || !segment->code) return std::nullopt;
  return segment->offset + (address - segment->address);
}

std::string ElfFile::read(std::uint64_t address, std::uint64_t bytes) const {
  const Segment* segment = segment_at(address);
  if (segment == nullptr) return {};
  const std::uint64_t skipped = address - segment->address;
  std::string found(std::min({bytes, segment->bytes - skipped, kMaxSectionBytes}), '\0');
  const ssize_t count = pread(fd_, found.data(), found.size(), static_cast<off_t>(segment->offset + skipped));
  found.resize(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  return found;
}

void ElfFile::End::operator()(Elf* elf) const {
  elf_end(elf);
}

}  // namespace riarc::source
