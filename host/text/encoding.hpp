#pragma once

#include <string>
#include <string_view>

namespace waferfit {

enum class Encoding { bytes, utf16_little, utf16_big };

/// From the byte-order mark, which is taken off `start`, or else from where the zero bytes are.
Encoding detect_encoding(std::string& start);

/// Converts what it can of `raw` to UTF-8, and leaves an unfinished character in it.
void decode_utf16(std::string& raw, Encoding encoding, std::string& text);

/// Valid UTF-8 is returned as it is; anything else is read as Windows-1252, which covers Latin-1.
std::string to_utf8(std::string_view text);

/// Turns CRLF and CR into LF, from `from` on.
void normalise_line_ends(std::string& text, std::size_t from);

}  // namespace waferfit
