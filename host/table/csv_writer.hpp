#pragma once

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>

#include "support/strings.hpp"

namespace waferfit {

/// True for text that a spreadsheet would run. A signed number is not.
bool looks_like_formula(std::string_view text);

/// Undoes the apostrophe that CsvWriter puts before such text.
inline std::string_view without_formula_guard(std::string_view text) {
  return text.starts_with('\'') && looks_like_formula(text.substr(1)) ? text.substr(1) : text;
}

/// Builds CSV text. Numbers take the fewest digits that read back exactly; NaN is an empty cell.
class CsvWriter {
 public:
  CsvWriter() = default;
  explicit CsvWriter(const Names& header) { row(header); }

  template <class... Cells>
  CsvWriter& cells(const Cells&... values) {
    (cell(values), ...);
    return *this;
  }

  template <class... Cells>
  void row(const Cells&... values) {
    cells(values...);
    text_ += '\n';
    row_started_ = false;
  }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  void separate();
  void cell(std::string_view text);
  void cell(double number);
  void cell(float number);
  void whole_number(std::int64_t number);

  template <std::integral T>
  void cell(T number) {
    whole_number(static_cast<std::int64_t>(number));
  }

  /// A list gives one cell an element.
  template <class List>
    requires(!std::convertible_to<List, std::string_view> && requires(const List& list) { list.begin(); })
  void cell(const List& list) {
    for (const auto& element : list) cell(element);
  }

  std::string text_;
  bool row_started_ = false;
};

}  // namespace waferfit
