// How an unsigned integer is laid out in bytes: `u8`, `u16le` and so on.
#pragma once

#include <boost/endian/conversion.hpp>
#include <cstdint>
#include <optional>
#include <string_view>

namespace riarc {

struct IntFormat {
  unsigned width = 0;
  bool big_endian = false;

  static std::optional<IntFormat> parse(std::string_view name);
  // `bytes` must hold at least `width` bytes.
  std::uint64_t read(std::string_view bytes) const;
};

inline std::uint64_t IntFormat::read(std::string_view bytes) const {
  const auto load = [&]<std::size_t kWidth>() {
    using boost::endian::endian_load;
    using boost::endian::order;
    const auto* start = reinterpret_cast<const unsigned char*>(bytes.data());
    return big_endian ? endian_load<std::uint64_t, kWidth, order::big>(start)
                      : endian_load<std::uint64_t, kWidth, order::little>(start);
  };
  switch (width) {
    case 1: return load.operator()<1>();
    case 2: return load.operator()<2>();
    case 4: return load.operator()<4>();
    default: return load.operator()<8>();
  }
}

}  // namespace riarc
