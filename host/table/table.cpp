#include "waferfit/table.hpp"

#include "table/csv_writer.hpp"
#include "table/table_reader.hpp"

namespace waferfit {
namespace {

std::size_t length_of(const Table::Column& column) {
  return std::visit([](const auto& values) { return values.size(); }, column.values);
}

}  // namespace

Table::Table(std::vector<Column> columns) {
  for (Column& column : columns) add(std::move(column));
}

void Table::add(Column column) {
  if (!columns_.empty() && length_of(column) != rows())
    fail("column '{}' has {}, but '{}' has {}; all must have one for each row", excerpt(column.name),
         counted(length_of(column), "value"), excerpt(columns_[0].name), rows());
  columns_.push_back(std::move(column));
}

Table& Table::add_numbers(std::string name, std::vector<double> values, std::string unit) {
  add({std::move(name), std::move(values), std::move(unit)});
  return *this;
}

Table& Table::add_texts(std::string name, Names values) {
  add({std::move(name), std::move(values)});
  return *this;
}

Names Table::names() const {
  Names names;
  for (const Column& column : columns_) names.push_back(column.name);
  return names;
}

std::size_t Table::rows() const { return columns_.empty() ? 0 : length_of(columns_[0]); }

std::vector<double> Table::numbers(std::string_view name) const {
  const TableReader reader(*this);
  return to_std(reader.numbers(reader.column(name)));
}

Names Table::texts(std::string_view name) const {
  const TableReader reader(*this);
  const int column = reader.column(name);
  Names texts;
  for (std::size_t row = 0; row < rows(); ++row) texts.push_back(reader.text(row, column));
  return texts;
}

std::string Table::csv() const {
  CsvWriter csv;
  for (const Column& column : columns_)
    csv.cells(column.unit.empty() ? column.name : fmt::format("{} [{}]", column.name, column.unit));
  csv.row();
  for (std::size_t row = 0, count = rows(); row < count; ++row) {
    for (const Column& column : columns_)
      std::visit([&](const auto& values) { csv.cells(values[row]); }, column.values);
    csv.row();
  }
  return csv.text();
}

}  // namespace waferfit
