#pragma once

#include "support/fail.hpp"
#include "support/linalg.hpp"
#include "support/strings.hpp"
#include "text/numbers.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

/// Takes what an analysis needs from a table that the user gave. Every error names the table and the row.
class TableReader {
 public:
  /// The table must outlive it.
  TableReader(const Table& table) : table_(table), names_(table.names()) {}

  /// The file, or what stands for it.
  [[nodiscard]] const std::string& origin() const { return table_.origin.name; }
  [[nodiscard]] const Names& names() const { return names_; }
  [[nodiscard]] std::size_t rows() const { return table_.rows(); }

  /// In any case and spacing; -1 when there is none.
  [[nodiscard]] int find(std::string_view name) const;
  /// Throws Error when there is none.
  [[nodiscard]] int column(std::string_view name) const;

  /// A number gives the fewest digits that read back exactly, and NaN nothing.
  [[nodiscard]] std::string text(std::size_t row, int column) const;
  /// The cell, or nothing for column -1.
  [[nodiscard]] std::string text_or_empty(std::size_t row, int column) const {
    return column < 0 ? std::string() : text(row, column);
  }
  /// The unit of the column's bare numbers, as written.
  [[nodiscard]] const std::string& unit(int column) const { return table_.columns()[column].unit; }
  /// In SI units.
  [[nodiscard]] double number(std::size_t row, int column, Dimension dimension = Dimension::any) const;
  /// The same, with `fallback` for a gap or for column -1.
  [[nodiscard]] double number_or(std::size_t row, int column, double fallback,
                                 Dimension dimension = Dimension::any) const;
  /// NaN in the gaps.
  [[nodiscard]] Vector numbers(int column) const;
  /// Throws Error at an empty or repeated name.
  [[nodiscard]] Names unique_texts(int column) const;
  [[nodiscard]] bool is_numeric(int column) const;

  template <class... Args>
  [[noreturn]] void fail_row(std::size_t row, fmt::format_string<Args...> format, Args&&... args) const {
    fail("{}: {}", place_of(row), fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  [[nodiscard]] Reading reading(std::size_t row, int column, Dimension dimension) const;
  [[nodiscard]] std::string place_of(std::size_t row) const;
  [[nodiscard]] std::string place_of_header() const;

  const Table& table_;
  Names names_;
};

}  // namespace waferfit
