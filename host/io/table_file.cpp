// A file as a table. The numbers in text are read when an analysis asks for them.

#include "io/table_file.hpp"

#include <algorithm>
#include <set>

#include "io/limits.hpp"
#include "io/long_table.hpp"
#include "io/records.hpp"
#include "io/stdf_table.hpp"
#include "io/text.hpp"
#include "io/workbook.hpp"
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

bool is_expected(std::string_view name, const Names& expected) {
  const std::string plain = simplified(split_unit(name).first);
  return std::ranges::any_of(expected, [&](const std::string& one) {
    return one == name || (!plain.empty() && simplified(one) == plain);
  });
}

std::optional<Header> header_of_table(std::string_view text, const Names& expected) {
  const auto header = find_header(text, [&](std::string_view name) { return is_expected(name, expected); });
  // In a long table, what is expected stands in the rows.
  const auto long_header = find_header(text, is_long_table_heading);
  const bool is_long = long_header && std::ranges::count_if(long_header->names, is_long_table_heading) > 1 &&
                       (!header || long_header->line <= header->line) &&
                       (!header || std::ranges::any_of(header->names, looks_numeric) ||
                        std::ranges::none_of(header->names, [&](const std::string& name) {
                          return is_expected(name, expected);
                        }));
  return is_long ? long_header : header;
}

/// `origin` stands for the text in messages.
Table table_of_text(std::string_view text, const std::string& origin, const Names& expected,
                    Notices& notices) {
  return in_file(origin, [&] {
    const auto header = header_of_table(text, expected);
    if (!header)
      fail("{}: no row of column names was found{}", origin,
           expected.empty() ? "" : " (expected " + join_some(expected) + ")");
    std::vector<Table::Column> columns = named_columns(*header);
    std::vector<std::size_t> lines;
    try {
      if (const std::size_t remarks = read_rows(text.substr(header->data_offset), *header, columns, lines))
        notify(notices, "{}: passed over {} among the rows", origin, counted(remarks, "comment line"));
    } catch (const LineError& error) {
      fail_at(error.line + header->lines_before_data, "{}{}", error.what(), lines_taken(text, *header));
    }
    if (lines.empty()) fail("{}: there are no rows under the header{}", origin, lines_taken(text, *header));
    Table table(std::move(columns));
    table.origin = {origin, header->line, std::move(lines), header->dialect.decimal_comma};
    return table;
  });
}

/// The rows of all, with a column that names each one's sheet.
Table stacked(const std::vector<Table>& tables, const Names& sheets, const std::string& origin) {
  std::vector<Table::Column> columns = tables[0].columns();
  Names of_row(tables[0].rows(), sheets[0]);
  for (std::size_t k = 1; k < tables.size(); ++k) {
    for (std::size_t i = 0; i < columns.size(); ++i)
      append(std::get<Names>(columns[i].values), std::get<Names>(tables[k].columns()[i].values));
    of_row.insert(of_row.end(), tables[k].rows(), sheets[k]);
  }
  if (index_of(tables[0].names(), "sheet") < 0) columns.push_back({"sheet", std::move(of_row)});
  Table table(std::move(columns));
  table.origin = {.name = origin, .decimal_comma = tables[0].origin.decimal_comma};
  return table;
}

/// The first of the sheets that have most of what is expected, and all that have its header.
Table table_of_workbook(const std::filesystem::path& path, const Names& expected, Notices& notices) {
  std::vector<Sheet> sheets = read_workbook(path);
  std::erase_if(sheets, [](const Sheet& sheet) { return sheet.rows.empty(); });
  if (sheets.empty()) fail("{}: all sheets are empty", path.string());
  std::vector<Names> headers;
  for (const Sheet& sheet : sheets) {
    const auto header = in_file(path, [&] { return header_of_table(as_delimited(sheet), expected); });
    headers.push_back(header ? header->names : Names{});
  }
  const Names& chosen = *std::ranges::max_element(headers, {}, [&](const Names& names) {
    return std::tuple(
        std::ranges::count_if(names, [&](const std::string& name) { return is_expected(name, expected); }),
        std::ranges::count_if(names, is_long_table_heading), !names.empty());
  });
  std::vector<Table> tables;
  Names read;
  Names others;
  for (std::size_t k = 0; k < sheets.size(); ++k) {
    (headers[k] == chosen ? read : others).push_back(sheets[k].name);
    if (headers[k] != chosen) continue;
    const std::string origin = fmt::format("{}, sheet '{}'", path.string(), excerpt(sheets[k].name));
    tables.push_back(table_of_text(as_delimited(sheets[k]), origin, expected, notices));
  }
  if (sheets.size() > 1)
    notify(notices, "{}: read {} of {}: {}{}", path.string(), read.size(), counted(sheets.size(), "sheet"),
           printable(join_some(read)), others.empty() ? "" : "; not " + printable(join_some(others)));
  return tables.size() == 1 ? std::move(tables[0]) : stacked(tables, read, path.string());
}

}  // namespace

Table read_table_file(const std::filesystem::path& path, const Names& expected, Notices& notices) {
  const FileKind kind = kind_of_file(path);
  if (kind == FileKind::stdf) {
    const bool of_limits = index_of(expected, "quantity") >= 0 && index_of(expected, "lsl") >= 0;
    return of_limits ? read_stdf_limits(path, notices) : read_stdf_results(path, expected, notices);
  }
  return widened(kind == FileKind::workbook
                     ? table_of_workbook(path, expected, notices)
                     : table_of_text(read_text(path), path.string(), expected, notices),
                 expected, notices);
}

Table read_table(const std::filesystem::path& path, const Names& expected, Diagnostics& diagnostics) {
  Notices notices;
  Table table = read_table_file(path, expected, notices);
  report(diagnostics, Topic::input, notices);
  return table;
}

}  // namespace waferfit
