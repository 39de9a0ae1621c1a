#include "io/table.hpp"

#include <algorithm>
#include <set>

#include "io/csv_writer.hpp"
#include "io/limits.hpp"
#include "io/text.hpp"
#include "support/statistics.hpp"

namespace waferfit {

std::string_view without_formula_guard(std::string_view text) {
  return text.starts_with('\'') && looks_like_formula(text.substr(1)) ? text.substr(1) : text;
}

Table Table::read(const std::filesystem::path& path, const Names& expected, Notices& notices) {
  const std::string text = read_text(path);
  Table table;
  table.path_ = path;
  in_file(path, [&] {
    const auto header = find_header(text, [&](std::string_view name) {
      const std::string plain = simplified(split_unit(name).first);
      return std::ranges::any_of(expected, [&](const std::string& one) {
        return one == name || (!plain.empty() && simplified(one) == plain);
      });
    });
    if (!header)
      fail("{}: no row of column names was found{}", path.string(),
           expected.empty() ? "" : " (expected " + join_some(expected) + ")");
    table.name_columns(*header);
    try {
      table.read_rows(std::string_view(text).substr(header->data_offset), *header, notices);
    } catch (LineError& error) {
      error.line += header->lines_before_data;
      throw;
    }
  });
  if (table.rows() == 0) fail("{}: there are no rows under the header", path.string());
  return table;
}

void Table::name_columns(const Header& header) {
  dialect_ = header.dialect;
  header_line_ = header.line;
  std::set<std::string> seen;
  for (const std::string& heading : header.names) {
    const auto [name, unit] = split_unit(without_formula_guard(heading));
    const bool known = parse_unit(unit, Dimension::any) || parse_unit(unit, Dimension::temperature);
    names_.push_back(known ? name : heading);
    units_.push_back(known ? unit : std::string());
    if (!names_.back().empty() && !seen.insert(names_.back()).second)
      fail_at(header.line, "two columns are named '{}'; rename one", excerpt(name));
  }
}

void Table::read_rows(std::string_view data, const Header& header, Notices& notices) {
  std::size_t remarks = 0;
  for (RecordReader record(data, dialect_.delimiter); record.next();) {
    if (record.is_blank() || repeats_header(record.fields(), header.names)) continue;
    if (record.is_comment() || (names_.size() > 1 && record.is_remark())) {
      ++remarks;
      continue;
    }
    check_width(record, names_.size());
    if (cells_.size() > limits::table_cells)
      fail_at(record.line(), "more cells than the limit of {}; split the table", limits::table_cells);
    for (std::size_t i = 0; i < names_.size(); ++i)
      cells_.emplace_back(without_formula_guard(record.fields()[i]));
    lines_.push_back(record.line() + header.lines_before_data);
  }
  if (remarks > 0)
    notify(notices, "{}: passed over {} among the rows", path_.string(), counted(remarks, "comment line"));
}

int Table::find(std::string_view name) const {
  const int exact = index_of(names_, name);
  if (exact >= 0) return exact;
  const std::string plain = simplified(split_unit(name).first);
  const auto found = std::ranges::find(names_, plain, simplified);
  return found == names_.end() || plain.empty() ? -1 : static_cast<int>(found - names_.begin());
}

int Table::column(std::string_view name) const {
  const int found = find(name);
  if (found < 0)
    fail("{}:{}: no column '{}' (found: {}){}", path_.string(), header_line_, name, join_some(names_),
         suggestion(name, names_));
  return found;
}

Reading Table::reading(std::size_t row, int column, Dimension dimension) const {
  const auto unit = parse_unit(units_[column], dimension);
  if (!unit && dimension != Dimension::any)
    fail("{}:{}: '{}' cannot be in {}", path_.string(), header_line_, names_[column], units_[column]);
  return parse_reading(text(row, column), {dimension, unit.value_or(Unit{}), dialect_.decimal_comma});
}

double Table::number(std::size_t row, int column, Dimension dimension) const {
  const Reading value = reading(row, column, dimension);
  if (value.status != Reading::ok)
    fail_row(row, "'{}' holds {}", names_[column], why_unreadable(text(row, column), value));
  return value.value;
}

double Table::number_or(std::size_t row, int column, double fallback, Dimension dimension) const {
  if (column < 0 || reading(row, column, dimension).status == Reading::missing) return fallback;
  return number(row, column, dimension);
}

Vector Table::numbers(int column) const {
  Vector values(std::ssize(lines_));
  for (Index row = 0; row < values.size(); ++row) values(row) = number_or(row, column, not_a_number);
  return values;
}

Names Table::unique_texts(int column) const {
  Names texts;
  std::set<std::string_view> seen;
  for (std::size_t row = 0; row < rows(); ++row) {
    if (text(row, column).empty()) fail_row(row, "'{}' is empty", names_[column]);
    if (!seen.insert(text(row, column)).second)
      fail_row(row, "'{}' is listed twice", excerpt(text(row, column)));
    texts.push_back(text(row, column));
  }
  return texts;
}

bool Table::is_numeric(int column) const {
  std::size_t numbers = 0;
  std::size_t others = 0;
  for (std::size_t row = 0; row < rows(); ++row) {
    const Reading::Status status = reading(row, column, Dimension::any).status;
    if (status != Reading::missing) ++(status == Reading::malformed ? others : numbers);
  }
  return numbers > others;
}

}  // namespace waferfit
