// Stands in front of a decoder, and gives it the clear text of TLS connections as their sends and receives.
//
// The decoder gets each encrypted call too, so that it can tell who keeps whom waiting. `Event::tls` says
// which is which:
//
//   kClear   clear text. A write comes only when its library has sent it on
//   kRead    encrypted bytes that hide nothing: their clear text comes too, or they begin a handshake
//   kUnread  encrypted bytes whose clear text is not in the trace
//   kNone    any other bytes, and all bytes of a trace that was made without reading TLS
#pragma once

#include <memory>
#include <string>

#include "decode/decoder.h"

namespace riarc::decode {

// `replaces_transfers` is what its feed() returns for a send or a receive.
std::unique_ptr<Decoder> behind_tls_layer(std::unique_ptr<Decoder> inner, bool replaces_transfers);

// The decoder for `plaintext`, which gives the clear text to this framer, or to the rules if it is null.
std::unique_ptr<Decoder> as_plaintext(std::unique_ptr<Decoder> framer);

// Why an encrypted call's clear text is missing, and what the user can do about it.
std::string why_tls_is_hidden(const Event& call, const Output& output);

}  // namespace riarc::decode
