#include "source/tls/probe_sites.h"

#include <algorithm>
#include <array>
#include <map>

#include "base/error.h"
#include "bpf/records.h"
#include "source/tls/instructions.h"

namespace riarc::source {
namespace {

struct TlsFunction {
  std::string_view name;
  riarc_tls_call call;
};

// OpenSSL's names are also those of BoringSSL, LibreSSL and AWS-LC. Its functions for early data call these.
constexpr auto kTlsFunctions = std::to_array<TlsFunction>({
    {"SSL_read", RIARC_TLS_READS},
    {"SSL_read_ex", RIARC_TLS_READS_EX},
    {"SSL_write", RIARC_TLS_WRITES},
    {"SSL_write_ex", RIARC_TLS_WRITES_EX},
    {"SSL_write_ex2", RIARC_TLS_WRITES_EX2},
    {"SSL_sendfile", RIARC_TLS_SENDS_FILE},
    {"SSL_do_handshake", RIARC_TLS_HANDSHAKES},
    {"SSL_accept", RIARC_TLS_HANDSHAKES},
    {"SSL_connect", RIARC_TLS_HANDSHAKES},
    {"SSL_peek", RIARC_TLS_HANDSHAKES},
    {"SSL_peek_ex", RIARC_TLS_HANDSHAKES},
    {"SSL_shutdown", RIARC_TLS_SHUTS_DOWN},
    {"SSL_free", RIARC_TLS_FREES},
    {"SSL_clear", RIARC_TLS_FREES},
    {"gnutls_record_recv", RIARC_TLS_READS},
    {"gnutls_record_recv_seq", RIARC_TLS_READS},
    {"gnutls_record_send", RIARC_TLS_WRITES},
    {"gnutls_record_send2", RIARC_TLS_WRITES},
    {"gnutls_record_send_range", RIARC_TLS_WRITES},
    {"gnutls_handshake", RIARC_TLS_HANDSHAKES},
    {"gnutls_bye", RIARC_TLS_SHUTS_DOWN},
    {"gnutls_record_recv_packet", RIARC_TLS_HIDES},
    {"gnutls_record_recv_early_data", RIARC_TLS_HIDES},
    {"gnutls_record_send_early_data", RIARC_TLS_HIDES},
    {"gnutls_record_send_file", RIARC_TLS_HIDES},
    {"gnutls_deinit", RIARC_TLS_FREES},
});

// By address, as a function may have several names or versions.
using TlsFunctions = std::map<std::uint64_t, riarc_tls_call>;

TlsFunctions find_tls_functions(const ElfFile& file, ElfFile::Symbols which) {
  constexpr std::size_t kMaxFunctions = 4 * kTlsFunctions.size();
  TlsFunctions found;
  file.for_each_function(which, [&](std::string_view name, std::uint64_t address) {
    if (!name.starts_with("SSL_") && !name.starts_with("gnutls_")) return;
    const auto* known = std::ranges::find(kTlsFunctions, name, &TlsFunction::name);
    if (known != kTlsFunctions.end() && found.size() < kMaxFunctions) found[address] = known->call;
  });
  const auto has = [&](riarc_tls_call one, riarc_tls_call other) {
    return std::ranges::any_of(
        found, [&](const auto& entry) { return entry.second == one || entry.second == other; });
  };
  // With only some of its functions probed, a connection would seem to be read when it is not.
  if (!has(RIARC_TLS_READS, RIARC_TLS_READS_EX) || !has(RIARC_TLS_WRITES, RIARC_TLS_WRITES_EX)) found.clear();
  return found;
}

// OpenSSL's reads are thin wrappers of one function that it does not export, and so are its writes. A probe
// in that is cheaper, and also sees the programs that use a session through a BIO.
void prefer_inner_function(const ElfFile& file, TlsFunctions& functions, riarc_tls_call plain,
                           riarc_tls_call extended) {
  constexpr std::size_t kWrapperBytes = 64;
  const auto wrapper = std::ranges::find(functions, extended, &TlsFunctions::value_type::second);
  if (wrapper == functions.end()) return;
  const std::optional<std::uint64_t> inner =
      forwarded_to(file.read(wrapper->first, kWrapperBytes), wrapper->first);
  const auto calls_it = [&](const auto& entry) {
    return entry.second == plain && has_call_to(file.read(entry.first, kWrapperBytes), entry.first, *inner);
  };
  if (!inner || !starts_function(file.read(*inner, kWrapperBytes)) || std::erase_if(functions, calls_it) == 0)
    return;
  functions.erase(wrapper);
  functions[*inner] = extended;
}

}  // namespace

std::vector<ProbeSite> find_probe_sites(const ElfFile& file) {
  std::vector<ProbeSite> sites = find_go_sites(file);
  auto functions = find_tls_functions(file, ElfFile::Symbols::kExported);
  if (functions.empty()) functions = find_tls_functions(file, ElfFile::Symbols::kAll);
  prefer_inner_function(file, functions, RIARC_TLS_READS, RIARC_TLS_READS_EX);
  prefer_inner_function(file, functions, RIARC_TLS_WRITES, RIARC_TLS_WRITES_EX2);
  prefer_inner_function(file, functions, RIARC_TLS_WRITES, RIARC_TLS_WRITES_EX);
  for (const auto& [address, call] : functions) {
    const auto offset = file.code_offset(address + entry_probe_offset(file.read(address, kPrologueBytes)));
    if (!offset) throw Error("its table of symbols does not agree with its code");
    sites.push_back({false, *offset, call});
    if (call != RIARC_TLS_FREES) sites.push_back({true, *offset, std::uint64_t{call} | RIARC_TLS_AT_RETURN});
  }
  std::ranges::sort(sites);
  return sites;
}

}  // namespace riarc::source
