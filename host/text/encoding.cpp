#include "text/encoding.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace waferfit {
namespace {

void append_utf8(std::string& text, char32_t code) {
  const auto put = [&](char32_t byte) { text += static_cast<char>(byte); };
  if (code < 0x80) return put(code);
  const unsigned tail = code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3);
  put(((0xFF80U >> tail) & 0xFFU) | (code >> (6 * tail)));
  for (unsigned k = tail; k-- > 0;) put(0x80U | ((code >> (6 * k)) & 0x3FU));
}

bool is_utf8(std::string_view text) {
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    if (lead < 0x80) continue;
    const std::size_t tail = lead >= 0xF0 ? 3 : (lead >= 0xE0 ? 2 : 1);
    if (lead < 0xC2 || lead > 0xF4 || i + tail > text.size()) return false;
    char32_t code = lead & (0x3FU >> tail);
    for (std::size_t k = 0; k < tail; ++k) {
      const auto next = static_cast<unsigned char>(text[i++]);
      if ((next & 0xC0U) != 0x80) return false;
      code = (code << 6U) | (next & 0x3FU);
    }
    constexpr std::array<char32_t, 4> smallest{0, 0x80, 0x800, 0x10000};
    if (code < smallest[tail] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return false;
  }
  return true;
}

}  // namespace

Encoding detect_encoding(std::string& start) {
  const auto take = [&](std::string_view mark) {
    const bool found = start.starts_with(mark);
    if (found) start.erase(0, mark.size());
    return found;
  };
  if (take("\xFF\xFE")) return Encoding::utf16_little;
  if (take("\xFE\xFF")) return Encoding::utf16_big;
  while (take("\xEF\xBB\xBF")) {
  }
  std::array<std::size_t, 2> zeros{};
  const std::size_t size = std::min<std::size_t>(start.size(), 512);
  for (std::size_t i = 0; i < size; ++i) zeros[i % 2] += start[i] == '\0' ? 1 : 0;
  if (zeros[1] * 3 > size && zeros[0] == 0) return Encoding::utf16_little;
  return zeros[0] * 3 > size && zeros[1] == 0 ? Encoding::utf16_big : Encoding::bytes;
}

void decode_utf16(std::string& raw, Encoding encoding, std::string& text) {
  const std::size_t high = encoding == Encoding::utf16_big ? 0 : 1;
  const auto unit = [&](std::size_t at) {
    return static_cast<char32_t>(static_cast<unsigned char>(raw[at + high]) * 256U +
                                 static_cast<unsigned char>(raw[at + 1 - high]));
  };
  std::size_t at = 0;
  for (; at + 2 <= raw.size(); at += 2) {
    char32_t code = unit(at);
    if (code >= 0xD800 && code < 0xDC00) {
      if (at + 4 > raw.size()) break;
      if ((unit(at + 2) & 0xFC00U) == 0xDC00) {
        at += 2;
        code = 0x10000 + ((code - 0xD800) << 10U) + (unit(at) - 0xDC00);
      }
    }
    append_utf8(text, code >= 0xD800 && code < 0xE000 ? U'\uFFFD' : code);
  }
  raw.erase(0, at);
}

std::string to_utf8(std::string_view text) {
  if (is_utf8(text)) return std::string(text);
  // Windows-1252 from 0x80; its five unused bytes keep their Latin-1 meaning.
  static constexpr std::array<char16_t, 32> specials{
      0x20AC, 0x81,   0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
      0x2039, 0x0152, 0x8D,   0x017D, 0x8F,   0x90,   0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
      0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0x9D,   0x017E, 0x0178};
  std::string result;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    append_utf8(result, byte >= 0x80 && byte < 0xA0 ? specials[byte - 0x80U] : char16_t{byte});
  }
  return result;
}

void normalise_line_ends(std::string& text, std::size_t from) {
  std::size_t out = text.find('\r', from);
  for (std::size_t in = out; in < text.size();) {
    // `in` is at a CR. Those before an LF vanish, however many a careless conversion has left.
    const std::size_t after = std::min(text.find_first_not_of('\r', in), text.size());
    if (after == text.size() || text[after] != '\n') {
      for (; in < after; ++in) text[out++] = '\n';
    }
    in = std::min(text.find('\r', after), text.size());
    std::memmove(text.data() + out, text.data() + after, in - after);
    out += in - after;
  }
  if (out != std::string::npos) text.resize(out);
}

}  // namespace waferfit
