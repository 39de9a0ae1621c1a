#pragma once

// The small languages of flags' values. Each function throws UsageError, which names the flag.

#include <map>

#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit::cli {

/// It may carry a SPICE suffix.
double option_number(std::string_view text, std::string_view flag);

/// The position of `text` among `choices`, as the enumeration that has their order.
template <class Enumeration = int>
Enumeration one_of(const Names& choices, std::string_view text, std::string_view flag) {
  const int index = index_of(choices, text);
  if (index < 0)
    fail<UsageError>("{}: '{}' is not one of {}{}", flag, excerpt(text), join(choices),
                     suggestion(text, choices));
  return static_cast<Enumeration>(index);
}

/// "a=1", "b=2" as a map.
std::map<std::string, std::string> assignments(const Names& items, std::string_view flag);
std::map<std::string, double> numeric_assignments(const Names& items, std::string_view flag);

/// Splits at the last '=', since the names of currents hold some. An error shows `form`.
std::pair<std::string, std::string> split_setting(const std::string& text, std::string_view flag,
                                                  std::string_view form);

}  // namespace waferfit::cli
