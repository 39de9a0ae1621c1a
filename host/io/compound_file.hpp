#pragma once

// The container of Excel 97-2003 workbooks: Microsoft's Compound File Binary format, [MS-CFB].

#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "support/fail.hpp"

namespace waferfit {

/// A little-endian value. Throws Error beyond the end.
template <class T>
T read_at(std::string_view bytes, std::size_t offset) {
  if (offset > bytes.size() || bytes.size() - offset < sizeof(T)) fail("it is cut short");
  T value;
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

/// The stream with this ASCII name; nothing when there is none. Throws Error for a damaged file.
std::optional<std::string> read_compound_stream(std::string_view file, std::string_view name);

}  // namespace waferfit
