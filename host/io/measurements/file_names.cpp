#include "io/measurements/file_names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/cards.hpp"

namespace waferfit {
namespace {

constexpr std::string_view name_separators = "_~-() .[],@";

const Names sweep_words = words(
    "dc iv idvg idvd idvgs idvds idsvgs idsvds transfer output vg vd vb vgs vds vbs step steps sweep sweeps "
    "curve "
    "curves family lin linear sat saturation");

bool is_separator(char c) { return name_separators.find(c) != std::string_view::npos; }

/// A condition in a name, and the bytes that it takes.
struct Condition {
  Role role;
  Constant value;
  std::size_t size;
};

/// Takes "1.5", "1p5" or "1v5" off `text`.
std::string take_digits(std::string_view& text) {
  std::string digits;
  for (bool fraction = false; !text.empty(); text.remove_prefix(1)) {
    const bool point = !fraction && !digits.empty() && text.size() > 1 && is_digit(text[1]) &&
                       std::string_view(".pPvV,").find(text[0]) != std::string_view::npos;
    if (!point && !is_digit(text[0])) break;
    fraction = fraction || point;
    digits += point ? '.' : text[0];
  }
  return digits;
}

std::string_view take_letters(std::string_view& text) {
  const auto end = std::ranges::find_if(
      text, [](char c) { return is_separator(c) || is_digit(c) || c == '=' || c == '+'; });
  const std::string_view letters(text.begin(), end);
  text.remove_prefix(letters.size());
  return letters;
}

/// Without "T" before it, "3C" is as likely a die and "1K" a resistor.
bool is_likely_temperature(double value, std::string_view unit) {
  constexpr double liquid_helium = 4.0;
  constexpr double hottest_kelvin = 700.0;
  constexpr double liquid_nitrogen = 77.0;
  if (unit == "K") return value >= liquid_helium && value <= hottest_kelvin;
  if (unit == "k") return value >= liquid_nitrogen && value <= hottest_kelvin;
  const bool usual = value != 5.0 && (std::fmod(value, 5.0) == 0.0 || (value > 20.0 && value < 30.0));
  return unit.size() > 1 || (usual && value < hottest_kelvin);
}

/// At the start of `text`: "77K", "m40C", "T=25", "VB_-1.5", "vbm1p5" or "Vd50mV". `before` is the separator
/// that precedes it.
std::optional<Condition> condition_at(std::string_view text, std::string_view before) {
  const std::size_t size = text.size();
  std::string key = lower(take_letters(text));
  const auto spelling_of = [](const std::string& name) {
    return name.empty() || name == "t" ? Spelling{Role::temp} : recognise(name);
  };
  bool negative = !spelling_of(key) || key == "m";
  if (negative && !key.ends_with('m') && !key.ends_with('n')) return std::nullopt;
  if (negative) key.pop_back();
  const auto spelling = spelling_of(key);
  if (!spelling || index_of(spelling->role) > index_of(Role::temp)) return std::nullopt;
  const std::string_view link = text.substr(0, negative ? 0 : text.find_first_not_of("=_ "));
  text.remove_prefix(link.size());
  // Where dashes part the words, one more may be a sign or may not.
  const bool dash = key.empty() ? !negative && before.ends_with('-') : text.starts_with('-');
  const bool unclear = dash && link.empty() && !text.starts_with("--") &&
                       (key.empty() ? before == "-" : before.ends_with('-'));
  if (text.starts_with("--")) text.remove_prefix(1);
  for (const std::string_view sign : {"-", "+", "neg", "m", "n"}) {
    if (key.empty() || negative || !text.starts_with(sign)) continue;
    text.remove_prefix(sign.size());
    negative = sign != "+";
  }
  const std::string digits = take_digits(text);
  const std::string_view unit = take_letters(text);
  const Dimension dimension = info(spelling->role).dimension;
  const auto value = parse_number(digits + std::string(unit), dimension);
  if (!value || (!text.empty() && !is_separator(text[0]))) return std::nullopt;
  if (dimension == Dimension::temperature) {
    // "T1" is a transistor.
    if (unit.empty() && (key.empty() || (key == "t" && link != "="))) return std::nullopt;
    if (key.empty() && !is_likely_temperature(parse_number(digits).value_or(0.0), unit)) return std::nullopt;
  }
  const bool kelvin = same_letters(unit, "k");
  // No chuck is that cold.
  constexpr double coldest_celsius = 65.0;
  const bool signless = kelvin || *value == 0.0 ||
                        (unclear && dimension == Dimension::temperature &&
                         (*value > coldest_celsius || *value == 25.0 || *value == 27.0));
  negative = (negative || dash) && !signless;
  Constant constant{(negative != spelling->reversed ? "-" : "") + digits + std::string(unit),
                    spelling->from_source};
  if (unclear && !signless)
    constant.doubt =
        fmt::format("the dash before \"{}{}\" in the name may or may not be a sign", digits, unit);
  return Condition{spelling->role, std::move(constant), size - text.size()};
}

Constants size_in_name(std::string_view stem) {
  Constants constants;
  std::string text = lower(stem);
  std::erase(text, '=');
  for (std::string word : words(text, "_~-() [],")) {
    if (const auto type = word.size() == 4 ? find_polarity(word) : std::nullopt)
      constants[Role::type] = {std::string(name_of(*type))};
    if (word.size() < 2 || !is_digit(word[1])) continue;
    if (word[0] == 'm' && std::all_of(word.begin() + 1, word.end(), is_digit))
      constants[Role::m] = {word.substr(1)};
    if (word[0] != 'w' && word[0] != 'l') continue;
    // The decimal point is written "0p42u", or "0u42".
    std::ranges::replace(word, 'p', '.');
    if (const std::size_t unit = word.find_first_of("un");
        unit != std::string::npos && is_digit(word.back())) {
      word += std::exchange(word[unit], '.');
    }
    if (is_letter(word.back()) && parse_number(word.substr(1), Dimension::length))
      constants[word[0] == 'w' ? Role::w : Role::l] = {word.substr(1)};
  }
  // "m2" alone is as likely a mask or a metal.
  if (!constants.contains(Role::w) || !constants.contains(Role::l)) constants.erase(Role::m);
  return constants;
}

/// "[T1]" is T1.
std::string without_wrapping(std::string name) {
  name.erase(0, name.find_first_not_of("_~- ,@"));
  const bool wrapped =
      name.size() > 2 && name.find_last_of("([") == 0 && name.find_first_of(")]") == name.size() - 1;
  if (wrapped) return name.substr(1, name.size() - 2);
  return std::ranges::all_of(name, is_separator) ? "" : name;
}

}  // namespace

NameParts read_name(std::string_view stem) {
  std::string text(stem);
  for (const std::string_view kind : {"id-vg", "id-vd", "id_vg", "id_vd"}) {
    if (const std::size_t at = lower(text).find(kind); at != std::string::npos) text.erase(at + 2, 1);
  }
  NameParts parts{size_in_name(stem), {}};
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t word = std::min(text.find_first_not_of(name_separators, start), text.size());
    std::size_t end = std::min(text.find_first_of(name_separators, word), text.size());
    const std::string_view before = std::string_view(text).substr(start, word - start);
    const bool fraction = before == "." && start > 0 && is_digit(text[start - 1]);
    if (const auto condition =
            fraction ? std::nullopt : condition_at(std::string_view(text).substr(word), before)) {
      const auto [entry, fresh] = parts.constants.try_emplace(condition->role, condition->value);
      if (!fresh) entry->second.doubt = fmt::format("the name gives {} twice", info(condition->role).meaning);
      end = word + condition->size;
    } else if (index_of(sweep_words, text.substr(word, end - word)) < 0) {
      parts.device.append(text, start, end - start);
      start = end;
      continue;
    }
    // Brackets stay, since their partners do.
    std::ranges::copy_if(before, std::back_inserter(parts.device),
                         [](char c) { return std::string_view("()[]").find(c) != std::string_view::npos; });
    start = end;
  }
  parts.device = without_wrapping(std::move(parts.device));
  return parts;
}

bool names_another_quantity(std::string_view stem) {
  static const Names quantities = words("gm gds gmb gmbs gmid rout ron cv cgg cgs cgd cgb ig igvg ib isub");
  return std::ranges::any_of(words(stem, name_separators),
                             [](const std::string& word) { return index_of(quantities, word) >= 0; });
}

}  // namespace waferfit
