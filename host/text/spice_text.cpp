#include "text/spice_text.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace waferfit {
namespace {

std::string size_label(double metres) {
  std::string label =
      metres < 0.9999995e-6 ? fmt::format("{:.7g}n", metres * 1e9) : fmt::format("{:.7g}u", metres * 1e6);
  std::ranges::replace(label, '.', 'p');
  return label;
}

}  // namespace

std::string spice_name(std::string_view name) {
  std::string safe = name.empty() || !is_letter(name.front()) ? "x" : "";
  for (const char c : name) safe += is_letter(c) || is_digit(c) ? c : '_';
  return safe;
}

Names spice_names(const Names& names) {
  Names safe;
  for (const std::string& name : names) {
    std::string candidate = spice_name(name);
    for (int copy = 2; index_of(safe, candidate) >= 0; ++copy)
      candidate = fmt::format("{}_{}", spice_name(name), copy);
    safe.push_back(candidate);
  }
  return safe;
}

std::string spice_comment(std::string_view text, std::string_view mark) {
  // A backslash at the end would continue the comment into the next line.
  return fmt::format("{} {}{}\n", mark, printable(text), text.ends_with('\\') ? "." : "");
}

std::string card_name(std::string_view stem, double w, double l) {
  return fmt::format("{}_w{}_l{}", stem, size_label(w), size_label(l));
}

}  // namespace waferfit
