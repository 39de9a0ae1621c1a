#include "cli/flag_values.hpp"

#include "text/numbers.hpp"

namespace waferfit::cli {

double option_number(std::string_view text, std::string_view flag) {
  if (const auto value = parse_number(text)) return *value;
  fail<UsageError>("{}: \"{}\" is not a number", flag, excerpt(text));
}

std::map<std::string, std::string> assignments(const Names& items, std::string_view flag) {
  std::map<std::string, std::string> map;
  for (const std::string& item : items) {
    const std::size_t equals = item.find('=');
    if (equals == std::string::npos || equals == 0 || equals + 1 == item.size())
      fail<UsageError>("{}: \"{}\" is not NAME=VALUE", flag, excerpt(item));
    const std::string name(trim(item.substr(0, equals)));
    if (!map.emplace(name, trim(std::string_view(item).substr(equals + 1))).second)
      fail<UsageError>("{}: {} is given twice", flag, excerpt(name));
  }
  return map;
}

std::map<std::string, double> numeric_assignments(const Names& items, std::string_view flag) {
  std::map<std::string, double> numbers;
  for (const auto& [name, text] : assignments(items, flag)) numbers[name] = option_number(text, flag);
  return numbers;
}

std::pair<std::string, std::string> split_setting(const std::string& text, std::string_view flag,
                                                  std::string_view form) {
  const std::size_t equals = text.rfind('=');
  if (equals == std::string::npos || equals == 0)
    fail<UsageError>("{}: \"{}\" is not {}", flag, excerpt(text), form);
  return {std::string(trim(text.substr(0, equals))), std::string(trim(text.substr(equals + 1)))};
}

}  // namespace waferfit::cli
