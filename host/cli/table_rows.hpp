#pragma once

#include <algorithm>

#include "cli/terminal.hpp"
#include "table/table_reader.hpp"

namespace waferfit::cli {

/// One row of a result's table, read by the names of its columns.
class Row {
 public:
  Row(std::shared_ptr<const TableReader> table, std::size_t row) : table_(std::move(table)), row_(row) {}

  [[nodiscard]] std::string text(std::string_view column) const {
    return table_->text(row_, table_->column(column));
  }
  [[nodiscard]] double number(std::string_view column) const {
    return table_->number_or(row_, table_->column(column), not_a_number);
  }

 private:
  std::shared_ptr<const TableReader> table_;
  std::size_t row_;
};

/// All, or those whose `column` holds `value`. The table must outlive them.
inline std::vector<Row> rows_of(const Table& table, std::string_view column = {},
                                std::string_view value = {}) {
  const auto reader = std::make_shared<const TableReader>(table);
  std::vector<Row> rows;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (column.empty() || reader->text(row, reader->column(column)) == value) rows.emplace_back(reader, row);
  }
  return rows;
}

/// Puts a value under the heading `column` in the row that starts with `row`. Either is added if it is new.
inline void set_cell(TextTable& table, const std::string& row, const std::string& column, std::string value) {
  if (index_of(table[0], column) < 0) table[0].push_back(column);
  auto found = std::ranges::find_if(table, [&](const Names& cells) { return cells[0] == row; });
  if (found == table.end()) found = table.insert(found, Names{row});
  found->resize(table[0].size());
  (*found)[index_of(table[0], column)] = std::move(value);
}

/// The table with the numbers of these columns as text in a format of their own.
inline Table with_format(const Table& table, const Names& names, fmt::format_string<const double&> format) {
  std::vector<Table::Column> columns = table.columns();
  for (Table::Column& column : columns) {
    const auto* numbers = std::get_if<std::vector<double>>(&column.values);
    if (numbers == nullptr || index_of(names, column.name) < 0) continue;
    Names texts;
    for (const double& number : *numbers) texts.push_back(fmt::format(format, number));
    column.values = std::move(texts);
  }
  return Table(std::move(columns));
}

}  // namespace waferfit::cli
