#include "decode/decoders.h"

#include <array>

#include "decode/tls_layer.h"

namespace riarc::decode {

// Each is defined in its decoder's file, and gives null if the options do not ask for that decoder.
using Factory = std::unique_ptr<Decoder>(const Options&);
Factory make_framer, make_stream_requests, make_datagram_requests;

namespace {

std::unique_ptr<Decoder> make_messages(const Options& options) {
  return options.plaintext ? as_plaintext(make_framer(options)) : make_framer(options);
}

constexpr std::array kFactories{&make_messages, &make_stream_requests, &make_datagram_requests};

}  // namespace

Decoders::Decoders(const Options& options) {
  for (Factory* make : kFactories) {
    if (std::unique_ptr<Decoder> decoder = make(options)) decoders_.push_back(std::move(decoder));
  }
}

bool Decoders::feed(const Event& event, Output& output) {
  bool replaced = false;
  for (const auto& decoder : decoders_) replaced |= decoder->feed(event, output);
  return replaced;
}

void Decoders::lose(ProcessId process, KindSet kinds, bool ongoing, const UncertaintyPtr& why,
                    Output& output) {
  for (const auto& decoder : decoders_) decoder->lose(process, kinds, ongoing, why, output);
}

void Decoders::flush(Output& output) {
  for (const auto& decoder : decoders_) decoder->flush(output);
}

void Decoders::leave(const Event& last, Output& output) {
  for (const auto& decoder : decoders_) decoder->leave(last, output);
}

}  // namespace riarc::decode
