#pragma once

#include <cassert>
#include <concepts>

#include "support/bytes.hpp"
#include "support/linalg.hpp"
#include "support/strings.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

/// Builds a result's table row by row, with the calls of a CsvWriter. The first row sets the columns' types.
class TableBuilder {
 public:
  TableBuilder() = default;
  /// Each argument is a name, or a list of them.
  template <class... Headings>
  explicit TableBuilder(const Names& first, const Headings&... more) {
    name_columns(first);
    (name_columns(more), ...);
  }

  /// Each argument is a cell, or a list of them.
  template <class... Cells>
  TableBuilder& cells(const Cells&... values) {
    (cell(values), ...);
    return *this;
  }

  template <class... Cells>
  void row(const Cells&... values) {
    cells(values...);
    assert(next_column_ == columns_.size());
    next_column_ = 0;
    ++rows_;
  }

  /// The other has the same columns.
  void append(const TableBuilder& other);
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// Leaves the builder empty.
  Table finish() { return Table(std::move(columns_)); }

  template <class Direction>
  friend void archive(Direction& a, TableBuilder& builder) {
    a(builder.columns_, builder.rows_);
  }

 private:
  void name_columns(const std::string& name) { columns_.push_back({name}); }
  void name_columns(const Names& names) {
    for (const std::string& name : names) name_columns(name);
  }

  template <class Value>
  void put(Value value) {
    Table::Values& values = columns_.at(next_column_++).values;
    if (rows_ == 0) values.emplace<std::vector<Value>>();
    std::get<std::vector<Value>>(values).push_back(std::move(value));
  }
  void cell(std::string_view text) { put(std::string(text)); }
  void cell(double number) { put(number); }
  void cell(float number) { put(number); }
  template <std::integral Whole>
  void cell(Whole number) {
    put(static_cast<std::int64_t>(number));
  }
  template <class List>
    requires(!std::convertible_to<List, std::string_view> && requires(const List& list) { list.begin(); })
  void cell(const List& list) {
    for (const auto& element : list) cell(element);
  }

  std::vector<Table::Column> columns_;
  std::size_t next_column_ = 0;
  std::size_t rows_ = 0;
};

template <class Direction>
void archive(Direction& a, Table::Column& column) {
  a(column.name, column.values);
}

/// A matrix with its rows' names in a first column that is headed `corner`.
Table matrix_table(const std::string& corner, const Names& rows, const Names& columns, const Matrix& values);

}  // namespace waferfit
