#include <gtest/gtest.h>

#include <random>

#include "base/encoding.h"
#include "base/text.h"
#include "event/describe.h"
#include "event/schema.h"

namespace riarc {
namespace {

using namespace std::string_literals;

TEST(Text, EscapesWhatATerminalWouldActOn) {
  EXPECT_EQ(escape("caf\xc3\xa9 \\ \x1b[2J\n"), "caf\xc3\xa9 \\\\ \\x1b[2J\\n");
  EXPECT_EQ(escape("\xc2\x9b"), "\\xc2\\x9b") << "the one-character CSI";
  EXPECT_EQ(escape("\xe2\x80"
                   "\xae"),
            "\\xe2\\x80\\xae")
      << "right-to-left override";  // NOLINT(misc-misleading-bidirectional)
  EXPECT_EQ(quote("a\"b\0"s), "\"a\\\"b\\x00\"");
  EXPECT_EQ(command_line(std::vector<std::string>{"sh", "-c", "a b", ""}), "sh -c \"a b\" \"\"");
}

TEST(Text, KnowsInvalidUtf8) {
  for (const char* bad :
       {"\x80", "\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82"}) {
    EXPECT_FALSE(is_utf8(bad)) << escape(bad);
  }
  EXPECT_TRUE(is_utf8("\xf4\x8f\xbf\xbf \xe2\x82\xac"));
}

TEST(Text, AnyBytesComeOutPrintable) {
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    std::string bytes(random() % 12, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    const std::string text = escape(bytes);
    ASSERT_TRUE(is_utf8(text));
    ASSERT_EQ(printable(text), text);
  }
}

TEST(Address, ReadsBackWhatItWrites) {
  for (const char* text :
       {"127.0.0.1:80", "[::1]:65535", "/run/x.sock", "@abstract", "host:80", "1.2.3.4:99999", ""}) {
    EXPECT_EQ(to_string(parse_address(text)), text);
  }
  EXPECT_EQ(parse_address("[::ffff:10.0.0.1]:1"), parse_address("10.0.0.1:1"));
  EXPECT_EQ(parse_address("1.2.3.4:99999").family, Address::Family::kUnix);
}

TEST(Encoding, GivesTheSameTextHoweverTheFileIsSavedOrCut) {
  const std::string text = "a\xf0\x9f\x98\x80";
  for (const std::string& file : {text, "\xef\xbb\xbf" + text,
                                  "\xff\xfe"
                                  "a\0\x3d\xd8\x00\xde"s,
                                  "\xfe\xff\0a\xd8\x3d\xde\x00"s, "a\0\x3d\xd8\x00\xde"s}) {
    TextDecoder decoder;
    std::string by_byte;
    for (std::size_t i = 0; i < file.size(); ++i)
      decoder.decode(file.substr(i, 1), i + 1 == file.size(), by_byte);
    EXPECT_EQ(by_byte, text);
    EXPECT_EQ(decode_text(file), text);
  }
  EXPECT_EQ(decode_text("\xff\xfe\x3d\xd8"), "\xef\xbf\xbd") << "half a surrogate pair";
}

TEST(Fields, AnExitHasACodeOrASignalButNeverBoth) {
  const auto has = [](const Event& event, const char* name) {
    return !std::holds_alternative<std::monostate>(find_field(event.kind, name)->read(event));
  };
  const Event exited{.kind = Kind::kExit};
  const Event killed{.kind = Kind::kExit, .core = true, .signal = 11};
  EXPECT_TRUE(has(exited, "code") && !has(exited, "signal") && !has(exited, "core"));
  EXPECT_TRUE(!has(killed, "code") && has(killed, "signal") && has(killed, "core"));
  EXPECT_EQ(describe(killed), "SIGSEGV (core dumped)");
  EXPECT_EQ(find_field(Kind::kExit, "data"), nullptr);
}

}  // namespace
}  // namespace riarc
