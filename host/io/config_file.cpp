#include "io/config_file.hpp"

// toml++ 3.3 asserts on some malformed text that it goes on to refuse properly, as its release builds do.
#define TOML_ASSERT(condition) static_assert(true)
#include <toml++/toml.h>

#include <algorithm>
#include <charconv>

#include "io/limits.hpp"
#include "io/text.hpp"

namespace waferfit {
namespace {

// toml++ 3.3 has undefined behaviour on some characters beyond ASCII, so it is given each such byte as
// "~XX". Tildes are written the same way, which lets them all be turned back.
std::string to_ascii(std::string_view text) {
  std::string ascii;
  for (const char c : text)
    ascii += c == '~' || static_cast<unsigned char>(c) >= 0x80
                 ? fmt::format("~{:02X}", static_cast<unsigned char>(c))
                 : std::string(1, c);
  return ascii;
}

std::string from_ascii(std::string_view ascii) {
  std::string text;
  for (std::size_t at = 0; at < ascii.size(); ++at) {
    unsigned byte = static_cast<unsigned char>(ascii[at]);
    if (byte == '~' && at + 2 < ascii.size() &&
        std::from_chars(&ascii[at + 1], &ascii[at + 2] + 1, byte, 16).ec == std::errc())
      at += 2;
    text += static_cast<char>(byte);
  }
  return text;
}

std::string scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return from_ascii(text->get());
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
  if (const auto* flag = node.as_boolean()) return flag->get() ? "true" : "false";
  fail_at(node.source().begin.line,
          "a value must be text, a number, true or false, or a list or table of those");
}

ConfigEntry entry_of(const std::string& section, std::string key, const toml::node& node) {
  std::ranges::replace(key, '_', '-');
  ConfigEntry entry{section, lower(key), {}, node.source().begin.line};
  if (const auto* list = node.as_array()) {
    for (const toml::node& item : *list) entry.values.push_back(scalar_text(item));
  } else if (const auto* table = node.as_table()) {
    for (const auto& [name, item] : *table)
      entry.values.push_back(fmt::format("{}={}", from_ascii(name.str()), scalar_text(item)));
  } else {
    entry.values.push_back(scalar_text(node));
  }
  return entry;
}

/// The parser limits the nesting of values but not that of dotted keys.
void check_keys(std::string_view text) {
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    const bool has_key = trim(line).starts_with('[') || line.find('=') != std::string_view::npos;
    const std::string_view keys = line.substr(0, std::min(line.rfind('='), line.size()));
    if (has_key && std::ranges::count(keys, '.') > 16 * limits::nesting)
      fail_at(lines.number(), "keys are nested deeper than the limit of {}", limits::nesting);
  }
}

}  // namespace

std::vector<ConfigEntry> read_config(const std::filesystem::path& path, const Names& sections,
                                     const std::string& repeated) {
  const std::string text = read_text(path);
  if (text.size() > limits::line_bytes)
    fail("{}: larger than the limit of {} MiB for a configuration", path.string(), limits::line_bytes >> 20U);
  return in_file(path, [&] {
    check_keys(text);
    std::vector<ConfigEntry> entries;
    try {
      for (const toml::table root = toml::parse(to_ascii(text)); const auto& [key, node] : root) {
        const std::string name = from_ascii(key.str());
        if (!repeated.empty() && name == repeated && node.is_array_of_tables()) {
          for (const toml::node& table : *node.as_array()) {
            entries.push_back({name, {}, {}, table.source().begin.line});
            for (const auto& [inner, value] : *table.as_table())
              entries.push_back(entry_of(name, from_ascii(inner.str()), value));
          }
          continue;
        }
        if (!node.is_table() || index_of(sections, name) < 0) {
          entries.push_back(entry_of({}, name, node));
          continue;
        }
        for (const auto& [inner, value] : *node.as_table())
          entries.push_back(entry_of(lower(name), from_ascii(inner.str()), value));
      }
    } catch (const toml::parse_error& error) {
      fail_at(error.source().begin.line, "not valid TOML: {}; text such as \"10u\" needs quotes",
              error.description());
    }
    return entries;
  });
}

}  // namespace waferfit
