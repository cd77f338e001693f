// The recording format: what is kept, and what a cut, damage or a later release does to reading it.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/stat.h>

#include <random>
#include <span>

#include "base/error.h"
#include "source/recording/recorder.h"
#include "tests/support/process.h"
#include "tests/unit/recording/traces.h"

namespace riarc::test {
namespace {

using source::BlockPacker;
using source::BlockWriter;
using testing::HasSubstr;
using testing::ThrowsMessage;

class RecordingTest : public testing::Test {
 protected:
  Reading read_bytes(const std::string& bytes) const { return read_trace(dir_.write("bytes.rec", bytes)); }

  // A header and the root 1, then these blocks. Notes where each block ends.
  std::string file_of(const Lines& blocks) {
    BlockWriter start;
    start.header({});
    start.root(1, 4'000'001);
    BlockPacker packer;
    std::string bytes = BlockPacker::preamble() + packer.pack(start.take());
    block_ends_ = {bytes.size()};
    for (const std::string& block : blocks) block_ends_.push_back((bytes += packer.pack(block)).size());
    return bytes;
  }

  static std::string block_of(std::span<const Event> events, bool finish = false) {
    BlockWriter block;
    for (const Event& event : events) block.event(event);
    if (finish) block.finish();
    return block.take();
  }

  // The first root's 18 events, six to a block.
  std::string three_blocks() {
    const std::span all(sample_);
    return file_of({block_of(all.first(6)), block_of(all.subspan(6, 6)), block_of(all.subspan(12, 6), true)});
  }

  // The reading is the sample's first `count` events, and then an end for each process that those leave open.
  void expect_prefix(const Reading& reading, std::size_t count) const {
    ASSERT_EQ(reading.events.size(), count + 2);
    EXPECT_EQ(spell({reading.events.begin(), reading.events.end() - 2}),
              spell({sample_.begin(), sample_.begin() + static_cast<std::ptrdiff_t>(count)}));
    EXPECT_EQ(reading.events[count].kind, Kind::kEnd);
    EXPECT_EQ(reading.events[count + 1].kind, Kind::kEnd);
  }

  TempDir dir_;
  const std::string path_ = dir_.path("a.rec");
  const std::vector<Event> sample_ = sample_events();
  std::vector<std::size_t> block_ends_;
};

TEST_F(RecordingTest, ThisReleaseAndTheFirstKeepEveryMember) {
  record(path_, sample_);
  for (const std::string& path :
       {path_, std::string(RIARC_SOURCE_DIR "/tests/unit/recording/version1.rec")}) {
    const Reading reading = read_trace(path);
    EXPECT_EQ(reading.error + reading.cut, "");
    EXPECT_EQ(spell(reading.events), spell(sample_));
    const source::TraceInfo info = Trace(path).info();
    EXPECT_EQ(info.epoch_ns, kSampleEpochNs);
    EXPECT_EQ(info.capture.payload_bytes, 16U);
    EXPECT_EQ(info.label, "./go.sh");
  }
}

TEST_F(RecordingTest, AnOldFileBecomesPrivateAndIsReplaced) {
  chmod(dir_.write("a.rec", std::string(100'000, 'x')).c_str(), 0666);
  record(path_, sample_);
  EXPECT_EQ(std::filesystem::status(path_).permissions(), std::filesystem::perms{0600});
  EXPECT_EQ(read_trace(path_).error, "");
}

TEST_F(RecordingTest, ACutAtAnyByteKeepsTheWholeBlocks) {
  const std::string whole = three_blocks();
  for (std::size_t size = 1; size < whole.size(); ++size) {
    SCOPED_TRACE(size);
    const Reading reading = read_bytes(whole.substr(0, size));
    if (size < block_ends_[1]) {
      EXPECT_THAT(reading.error, HasSubstr("cut short before its first event"));
      continue;
    }
    const std::size_t blocks = size < block_ends_[2] ? 1 : 2;
    EXPECT_EQ(reading.error, "");
    EXPECT_THAT(reading.cut, HasSubstr("up to byte " + std::to_string(block_ends_[blocks])));
    expect_prefix(reading, 6 * blocks);
  }
}

// A few bits of a zstd frame have no meaning.
TEST_F(RecordingTest, AFlippedBitIsFoundOrChangesNothing) {
  const std::string whole = three_blocks();
  const Lines clean = spell(read_bytes(whole).events);
  for (std::size_t bit = 8 * block_ends_[1]; bit < 8 * block_ends_[2]; ++bit) {
    SCOPED_TRACE(bit);
    std::string bytes = whole;
    bytes[bit / 8] = static_cast<char>(bytes[bit / 8] ^ (1 << bit % 8));
    const Reading reading = read_bytes(bytes);
    if (reading.error.empty() && spell(reading.events) == clean) continue;
    EXPECT_THAT(reading.error, HasSubstr("damaged in the block at byte " + std::to_string(block_ends_[1])));
    EXPECT_THAT(reading.error, HasSubstr("checksum"));
    expect_prefix(reading, 6);
  }
}

TEST_F(RecordingTest, WhatChecksumsCannotSeeIsRefusedToo) {
  const std::string whole = three_blocks();
  const std::string spliced = whole.substr(0, block_ends_[1]) + whole.substr(block_ends_[2]);
  std::string newer = whole;
  newer[8] = 2;
  const Event fork{.process = 1, .kind = Kind::kFork, .child = 1};
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "is empty"},
      {newer, "format version 2, and riarc " RIARC_VERSION " reads version 1"},
      {spliced, "a block is missing"},
      {whole + whole, "more follows the end mark"},
      {file_of({block_of(std::span(sample_).subspan(1))}), "out of order"},
      {file_of({block_of({&fork, 1})}), "process 1 begins twice"},
      {file_of({"\x06\x7f"}), "a record is incomplete"},
      {file_of({std::string("\x01\x04\x02\0\0\0", 6)}), "an exec has no program"},
      {file_of({std::string("\x3f\0", 2)}), "a record of type 63"},
  };
  for (const auto& [bytes, error] : cases) EXPECT_THAT(read_bytes(bytes).error, HasSubstr(error));
}

TEST_F(RecordingTest, OptionalRecordsAndMembersOfALaterReleaseAreSkipped) {
  std::string exit = block_of(std::vector<Event>{{.process = 1, .kind = Kind::kExit, .code = 3}});
  const std::string members = "\x7e\x81\x01\x7f\x02xy";
  exit[1] = static_cast<char>(exit[1] + members.size());
  const Reading reading = read_bytes(file_of({"\x80\x01\x03new" + exit + members + block_of({}, true)}));
  EXPECT_EQ(reading.error + reading.cut, "");
  ASSERT_EQ(reading.events.size(), 1U);
  EXPECT_EQ(reading.events[0].code, 3);
}

TEST_F(RecordingTest, EventsReachTheFileWithoutBeingAskedTo) {
  source::Recorder recorder(path_, 0);
  recorder.begin({}, "");
  recorder.root(1, sample_[0].pid);
  recorder.event(sample_[0]);
  recorder.settled(sample_[0].time_ns + 55);
  Reading reading;
  ASSERT_TRUE(eventually([&] {
    return (reading = read_trace(path_)).events.size() == 2 &&
           reading.events[1].time_ns != sample_[0].time_ns;
  }));
  EXPECT_EQ(reading.events[1].kind, Kind::kEnd);
  EXPECT_EQ(reading.events[1].time_ns, sample_[0].time_ns + 55);
}

TEST_F(RecordingTest, AStuckDiskCutsTheRecordingAndHoldsNobodyUp) {
  ASSERT_EQ(mkfifo(path_.c_str(), 0600), 0);
  const Descriptor stuck(open(path_.c_str(), O_RDONLY | O_NONBLOCK));
  std::optional<source::Recorder> recorder(std::in_place, path_, 0, 300'000);
  recorder->begin({}, "");
  recorder->root(1, 1);
  std::mt19937 random(1);
  Event send{.process = 1, .kind = Kind::kSend, .bytes = 1000, .data = std::string(1000, ' ')};
  for (; send.seq < 2000; ++send.seq) {
    for (char& byte : send.data) byte = static_cast<char>(random());
    recorder->event(send);
  }
  Reading reading;
  std::thread reader([&] { reading = read_trace(path_); });
  EXPECT_THAT([&] { recorder->close(); }, ThrowsMessage<Error>(HasSubstr("cut short: writing fell")));
  recorder.reset();
  reader.join();
  EXPECT_THAT(reading.cut, HasSubstr("cut short"));
  EXPECT_THAT(reading.events.size(), testing::AllOf(testing::Gt(300U), testing::Lt(2000U)));
}

TEST_F(RecordingTest, AFileThatCannotBeWrittenIsRefusedAtOnce) {
  EXPECT_THAT([] { source::Recorder("/dev/full", 0); }, ThrowsMessage<Error>(HasSubstr("No space left")));
  EXPECT_THAT([&] { source::Recorder(dir_.path("no/a.rec"), 0); },
              ThrowsMessage<Error>(HasSubstr("no/a.rec")));
}

}  // namespace
}  // namespace riarc::test
