// Recordings and JSON Lines keep every field of the schema. A new field is covered without a change here.
#include <gtest/gtest.h>

#include "client/view/events.h"
#include "source/recording/block_writer.h"
#include "source/recording/json_event.h"
#include "source/recording/record_decoder.h"
#include "tests/unit/event/filled.h"

namespace riarc::test {
namespace {

constexpr KindSet kKindsInTraces = kEveryKind - kDecodedKinds;

TEST(EveryField, IsKeptByARecording) {
  for (const Kind kind : kKindsInTraces) {
    source::BlockWriter writer;
    writer.event(filled(kind));
    const std::string block = writer.take();
    source::format::Cursor cursor(block);
    const auto type = static_cast<Kind>(cursor.varint());
    const Event read = source::RecordDecoder(kMaxPayloadBytes).event(type, cursor.bytes());
    EXPECT_EQ(every_field(read), every_field(filled(kind)));
  }
}

TEST(EveryField, IsKeptByJsonLines) {
  // An end is written as a gap that has lost nothing, which filled() does not give.
  for (const Kind kind : kKindsInTraces - KindSet{Kind::kEnd}) {
    const std::string line = cli::JsonTrace(0, kOptionalKinds).line(filled(kind), 0);
    EXPECT_EQ(every_field(source::parse_json_event(line).value().event), every_field(filled(kind)));
  }
}

}  // namespace
}  // namespace riarc::test
