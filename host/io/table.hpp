#pragma once

#include <filesystem>
#include <vector>

#include "io/numbers.hpp"
#include "io/records.hpp"
#include "support/fail.hpp"
#include "support/linalg.hpp"

namespace waferfit {

/// A delimited file, held whole. Every error names the file and the line.
class Table {
 public:
  /// `expected` names some columns, which helps to tell the header from titles above it.
  static Table read(const std::filesystem::path& path, const Names& expected, Notices& notices);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Without units that were applied.
  [[nodiscard]] const Names& names() const { return names_; }
  [[nodiscard]] std::size_t rows() const { return lines_.size(); }

  /// In any case and spacing; -1 when there is none.
  [[nodiscard]] int find(std::string_view name) const;
  /// Throws Error when there is none.
  [[nodiscard]] int column(std::string_view name) const;

  [[nodiscard]] const std::string& text(std::size_t row, int column) const {
    return cells_[row * names_.size() + column];
  }
  /// The cell, or nothing for column -1.
  [[nodiscard]] std::string text_or_empty(std::size_t row, int column) const {
    return column < 0 ? std::string() : text(row, column);
  }
  /// The unit in the column's header, as written.
  [[nodiscard]] const std::string& unit(int column) const { return units_[column]; }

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
    fail("{}:{}: {}", path_.string(), lines_[row], fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  void name_columns(const Header& header);
  void read_rows(std::string_view data, const Header& header, Notices& notices);
  [[nodiscard]] Reading reading(std::size_t row, int column, Dimension dimension) const;

  std::filesystem::path path_;
  Dialect dialect_;
  std::size_t header_line_ = 0;
  Names names_;
  Names units_;
  Names cells_;
  std::vector<std::size_t> lines_;
};

/// Undoes the apostrophe that CsvWriter puts before a formula.
std::string_view without_formula_guard(std::string_view text);

}  // namespace waferfit
