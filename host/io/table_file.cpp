// A delimited file as a table of text. Numbers are read when an analysis asks for them.

#include "io/table_file.hpp"

#include <set>

#include "io/limits.hpp"
#include "io/records.hpp"
#include "io/text.hpp"
#include "table/csv_writer.hpp"
#include "table/result.hpp"
#include "text/numbers.hpp"

namespace waferfit {
namespace {

std::vector<Table::Column> named_columns(const Header& header) {
  std::vector<Table::Column> columns;
  std::set<std::string> seen;
  for (const std::string& heading : header.names) {
    const auto [name, unit] = split_unit(without_formula_guard(heading));
    const bool known = parse_unit(unit, Dimension::any) || parse_unit(unit, Dimension::temperature);
    columns.push_back({known ? name : heading, Names{}, known ? unit : std::string()});
    if (!columns.back().name.empty() && !seen.insert(columns.back().name).second)
      fail_at(header.line, "two columns are named '{}'; rename one", excerpt(name));
  }
  return columns;
}

/// Returns how many comment lines were passed over. Errors count lines from the start of `data`.
std::size_t read_rows(std::string_view data, const Header& header, std::vector<Table::Column>& columns,
                      std::vector<std::size_t>& lines) {
  std::size_t remarks = 0;
  for (RecordReader record(data, header.dialect.delimiter); record.next();) {
    if (record.is_blank() || repeats_header(record.fields(), header.names)) continue;
    if (record.is_comment() || (columns.size() > 1 && record.is_remark())) {
      ++remarks;
      continue;
    }
    check_width(record, columns.size());
    if (lines.size() * columns.size() > limits::table_cells)
      fail_at(record.line(), "more cells than the limit of {}; split the table", limits::table_cells);
    for (std::size_t i = 0; i < columns.size(); ++i)
      std::get<Names>(columns[i].values).emplace_back(without_formula_guard(record.fields()[i]));
    lines.push_back(record.line() + header.lines_before_data);
  }
  return remarks;
}

}  // namespace

Table read_table_file(const std::filesystem::path& path, const Names& expected, Notices& notices) {
  const std::string text = read_text(path);
  return in_file(path, [&] {
    const auto header = find_header(text, [&](std::string_view name) {
      const std::string plain = simplified(split_unit(name).first);
      return std::ranges::any_of(expected, [&](const std::string& one) {
        return one == name || (!plain.empty() && simplified(one) == plain);
      });
    });
    if (!header)
      fail("{}: no row of column names was found{}", path.string(),
           expected.empty() ? "" : " (expected " + join_some(expected) + ")");
    std::vector<Table::Column> columns = named_columns(*header);
    Table::Origin origin{path.string(), header->line, {}, header->dialect.decimal_comma};
    try {
      if (const std::size_t remarks =
              read_rows(std::string_view(text).substr(header->data_offset), *header, columns, origin.lines))
        notify(notices, "{}: passed over {} among the rows", path.string(), counted(remarks, "comment line"));
    } catch (LineError& error) {
      error.line += header->lines_before_data;
      throw;
    }
    if (origin.lines.empty()) fail("{}: there are no rows under the header", path.string());
    Table table(std::move(columns));
    table.origin = std::move(origin);
    return table;
  });
}

Table read_table(const std::filesystem::path& path, const Names& expected, Diagnostics& diagnostics) {
  Notices notices;
  Table table = read_table_file(path, expected, notices);
  report(diagnostics, Topic::input, notices);
  return table;
}

}  // namespace waferfit
