// What follows from the schema. These tests go through its rows, so they cover a new field without a change.
#include <gmock/gmock.h>

#include "event/describe.h"
#include "event/redact.h"
#include "event/stored_fields.h"
#include "protobuf/events.h"
#include "tests/unit/event/filled.h"

namespace riarc::test {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(Schema, TheSocketCarriesEveryFieldOfEveryKind) {
  for (const Kind kind : kEveryKind - KindSet{Kind::kEnd}) {
    Event event = filled(kind);
    for_each_stored<Event>([&]<typename Stored>(Stored) {
      if (Stored::kRow.replay_only && Stored::kRow.kinds.contains(kind)) event.*Stored::kMember = {};
    });
    v1::Event received;
    ASSERT_TRUE(received.ParseFromString(protobuf::to_message(event).SerializeAsString()));
    EXPECT_EQ(every_field(protobuf::from_message(received).value()), every_field(event));
  }
}

TEST(Schema, MessagesHaveTheReleasedLayout) {
  const v1::Event send = protobuf::to_message(
      Event{.kind = Kind::kSend, .transport = Transport::kTcp, .fd = 0, .bytes = 3, .data = "abc"});
  EXPECT_TRUE(send.has_fd() && !send.has_local() && !send.has_program());
  EXPECT_EQ(send.kind() + send.transport() + send.data() + send.reason(), "sendtcpabc");
  const v1::Event gap = protobuf::to_message(Event{.kind = Kind::kGap, .data = "why"});
  EXPECT_TRUE(!gap.has_fd() && gap.data().empty() && gap.reason() == "why");
}

TEST(Schema, RedactionClearsThePrivateFieldsAndNoOthers) {
  for (const Kind kind : kEveryKind) {
    const Event whole = filled(kind);
    Event redacted = whole;
    redact(redacted);
    for (const Field* field : fields_of(kind)) {
      if (!field->is_stored()) continue;
      EXPECT_EQ(text_of(*field, redacted) != text_of(*field, whole), field->is_private()) << field->name;
      if (field->is_private()) {
        EXPECT_THAT(protobuf::to_message(redacted).SerializeAsString() + describe(redacted),
                    Not(HasSubstr("value of " + std::string(field->name))));
      }
    }
  }
}

TEST(Schema, PayloadsAndArgumentsArePrivate) {
  EXPECT_TRUE(find_field(Kind::kRecv, "data")->is_private());
  EXPECT_TRUE(find_field(Kind::kAttach, "argv")->is_private());
  EXPECT_FALSE(find_field(Kind::kGap, "reason")->is_private());
}

TEST(KindSets, HoldKindsUpToTheLimit) {
  const auto last = static_cast<Kind>(kKindLimit - 1);
  std::vector<Kind> listed;
  for (const Kind kind : KindSet{last, Kind::kExit}) listed.push_back(kind);
  EXPECT_THAT(listed, testing::ElementsAre(Kind::kExit, last));
  EXPECT_FALSE(KindSet{last}.contains(static_cast<Kind>(31)));
}

}  // namespace
}  // namespace riarc::test
