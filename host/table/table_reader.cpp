#include "table/table_reader.hpp"

#include <algorithm>
#include <cassert>
#include <set>

#include "support/statistics.hpp"

namespace waferfit {

std::string TableReader::place_of(std::size_t row) const {
  const std::vector<std::size_t>& lines = table_.origin.lines;
  return row < lines.size() ? fmt::format("{}:{}", origin(), lines[row])
                            : fmt::format("{}, row {}", origin(), row + 1);
}

std::string TableReader::place_of_header() const {
  const std::size_t line = table_.origin.header_line;
  return line == 0 ? origin() : fmt::format("{}:{}", origin(), line);
}

int TableReader::find(std::string_view name) const {
  const int exact = index_of(names_, name);
  if (exact >= 0) return exact;
  const std::string plain = simplified(split_unit(name).first);
  auto found = std::ranges::find(names_, plain, simplified);
  // A unit that cannot be scaled stays in the name, as in "Rs [ohm/sq]".
  const auto without_unit = [](const std::string& one) { return simplified(split_unit(one).first); };
  if (found == names_.end() && split_unit(name).second.empty() &&
      std::ranges::count(names_, plain, without_unit) == 1)
    found = std::ranges::find(names_, plain, without_unit);
  return found == names_.end() || plain.empty() ? -1 : static_cast<int>(found - names_.begin());
}

int TableReader::column(std::string_view name) const {
  const int found = find(name);
  if (found < 0)
    fail("{}: no column '{}' (found: {}){}", place_of_header(), name, join_some(names_),
         suggestion(name, names_));
  return found;
}

std::string TableReader::text(std::size_t row, int column) const {
  assert(row < rows() && column >= 0 && column < std::ssize(names_));
  return std::visit(
      [&]<class Value>(const std::vector<Value>& values) -> std::string {
        if constexpr (std::is_floating_point_v<Value>) {
          if (std::isnan(values[row])) return {};
        }
        return fmt::to_string(values[row]);
      },
      table_.columns()[column].values);
}

Reading TableReader::reading(std::size_t row, int column, Dimension dimension) const {
  const auto parsed_unit = parse_unit(unit(column), dimension);
  if (!parsed_unit && dimension != Dimension::any)
    fail("{}: '{}' cannot be in {}", place_of_header(), names_[column], unit(column));
  const Table::Values& values = table_.columns()[column].values;
  // In text, a huge number is an instrument's mark of overflow. A column of numbers means what it says.
  if (const auto* numbers = std::get_if<std::vector<double>>(&values);
      numbers != nullptr && unit(column).empty() && !std::isinf((*numbers)[row]))
    return {std::isnan((*numbers)[row]) ? Reading::missing : Reading::ok, (*numbers)[row]};
  const bool decimal_comma = table_.origin.decimal_comma && std::holds_alternative<Names>(values);
  return parse_reading(text(row, column), {dimension, parsed_unit.value_or(Unit{}), decimal_comma});
}

double TableReader::number(std::size_t row, int column, Dimension dimension) const {
  const Reading value = reading(row, column, dimension);
  if (value.status != Reading::ok)
    fail_row(row, "'{}' holds {}", names_[column], why_unreadable(text(row, column), value));
  return value.value;
}

double TableReader::number_or(std::size_t row, int column, double fallback, Dimension dimension) const {
  if (column < 0 || reading(row, column, dimension).status == Reading::missing) return fallback;
  return number(row, column, dimension);
}

Vector TableReader::numbers(int column) const {
  Vector values(static_cast<Index>(rows()));
  for (Index row = 0; row < values.size(); ++row) values(row) = number_or(row, column, not_a_number);
  return values;
}

Names TableReader::unique_texts(int column) const {
  if (rows() == 0) fail("{}: there are no rows", origin());
  Names texts;
  std::set<std::string> seen;
  for (std::size_t row = 0; row < rows(); ++row) {
    const std::string& name = texts.emplace_back(text(row, column));
    if (name.empty()) fail_row(row, "'{}' is empty", names_[column]);
    if (!seen.insert(name).second) fail_row(row, "'{}' is listed twice", excerpt(name));
  }
  return texts;
}

bool TableReader::is_numeric(int column) const {
  std::size_t numbers = 0;
  std::size_t others = 0;
  for (std::size_t row = 0; row < rows(); ++row) {
    const Reading::Status status = reading(row, column, Dimension::any).status;
    if (status != Reading::missing) ++(status == Reading::malformed ? others : numbers);
  }
  return numbers > others;
}

}  // namespace waferfit
