#include "cli/config_draft.hpp"

#include <set>

#include "cli/flag_names.hpp"
#include "text/encoding.hpp"

namespace waferfit::cli {
namespace {

std::string toml_text(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : to_utf8(text)) {
    const auto byte = static_cast<unsigned char>(c);
    const bool special = byte < 0x20 || byte == 0x7F || c == '"' || c == '\\';
    quoted += special ? fmt::format("\\u{:04X}", byte) : std::string(1, c);
  }
  return quoted + '"';
}

/// A line for each NAME=VALUE. A value may hold commas.
Names toml_keys(std::string_view items) {
  std::vector<std::pair<std::string, std::string>> pairs;
  for (const std::string& item : split(items, ',')) {
    if (const std::size_t equals = item.find('='); equals != std::string::npos) {
      pairs.emplace_back(lower(item.substr(0, equals)), item.substr(equals + 1));
    } else if (!pairs.empty()) {
      pairs.back().second += "," + item;
    }
  }
  Names lines;
  for (const auto& [name, value] : pairs)
    lines.push_back(fmt::format("{} = {}", printable(name), toml_text(value)));
  return lines;
}

std::string understood_comments(const Table& files) {
  constexpr std::size_t most_layouts = 20;
  const Names names = files.texts("file");
  const Names understood = files.texts("understood");
  std::string text;
  std::set<std::string> seen{""};
  for (std::size_t row = 0; row < names.size() && seen.size() <= most_layouts; ++row) {
    if (!seen.insert(understood[row]).second) continue;
    text += fmt::format("#\n# Understood of {} and its like:\n", printable(to_utf8(names[row])));
    for (const std::string& item : split(understood[row], ';'))
      text += fmt::format("#   {}\n", printable(item));
  }
  return text;
}

}  // namespace

std::string draft_config(const Command& command, const Table* files, const Notices& messages) {
  std::string text =
      "# Give this file to any command with --config. To use a key, take away its '#' and fill it in.\n";
  if (files != nullptr) text += understood_comments(*files);
  std::map<std::string, Names> asked;
  for (const std::string& message : messages) {
    if (options_in(message).empty()) continue;
    text += fmt::format("#\n# To decide: {}\n", printable(to_utf8(with_flags(message))));
    spell_options(message, [&](Option option, std::string_view value) {
      append(asked[std::string(flag_for(option))], toml_keys(value));
      return std::string();
    });
  }
  const std::map<std::string, std::string> values = command.values();
  const auto is_given = [&](const std::string& key) {
    return values.contains(key) && command.given("--" + key);
  };
  text += '\n';
  for (const std::string& key : words("sweep retests manifest compliance")) {
    if (is_given(key)) text += fmt::format("{} = {}\n", key, toml_text(values.at(key)));
  }
  for (const std::string& key : words("set column unit")) {
    text += fmt::format("\n[{}]\n", key);
    // A later assignment to a name outranks an earlier one, and TOML takes each key once.
    std::map<std::string, std::string> lines;
    const auto name_in = [](const std::string& line) { return line.substr(0, line.find('=')); };
    for (const std::string& line : toml_keys(is_given(key) ? values.at(key) : ""))
      lines[name_in(line)] = line;
    for (const std::string& line : asked["--" + key]) lines.try_emplace(name_in(line), "# " + line);
    for (const auto& [name, line] : lines) text += line + '\n';
  }
  return text;
}

}  // namespace waferfit::cli
