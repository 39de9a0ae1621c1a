#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace waferfit {

using Names = std::vector<std::string>;

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

/// Without spaces, tabs and no-break spaces at the ends.
std::string_view trim(std::string_view text);
std::string lower(std::string_view text);
std::string upper(std::string_view text);
bool same_letters(std::string_view a, std::string_view b);

/// Lower case, without ASCII punctuation and spaces: "Die X" and "die_x" become the same.
std::string simplified(std::string_view name);

/// Trimmed parts; empty ones are kept.
Names split(std::string_view text, char separator);
/// The non-empty parts between any of `separators`.
Names words(std::string_view text, std::string_view separators = " \t");
std::string join(std::span<const std::string> parts, std::string_view separator = ", ");
/// The first few, and how many more there are.
std::string join_some(std::span<const std::string> parts, std::size_t most = 12);

/// Negative, zero or positive. Runs of digits compare as numbers, so "w2" comes before "w10".
int natural_compare(std::string_view a, std::string_view b);

/// "; did you mean 'X'?" for the nearest candidate, or nothing when none is near.
std::string suggestion(std::string_view typed, std::span<const std::string> candidates);

/// The index of `name`, preferring an exact match to one in another case; -1 when there is none.
int index_of(std::span<const std::string> names, std::string_view name);

/// Control characters become \xNN, so that users' text cannot steer a terminal or start a line.
std::string printable(std::string_view text);

/// A user's value for a message: printable, and cut short when long.
std::string excerpt(std::string_view text);

/// "4.2 %", or "-" for NaN.
std::string percent(double share, int decimals = 1);
/// "3 devices", "1 device", "29,376 fits".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace waferfit
