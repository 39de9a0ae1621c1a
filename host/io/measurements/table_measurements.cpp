// A table in memory takes the same road as the rows of a file.

#include "io/measurements/merge.hpp"
#include "io/measurements/read.hpp"
#include "io/text.hpp"
#include "table/table_reader.hpp"
#include "waferfit/device_source.hpp"

namespace waferfit {
namespace {

std::vector<Fragment> fragments_of(const Table& table, const ColumnMap& map) {
  const TableReader reader(table);
  FragmentBuilder builder(map, 0);
  Names cells(table.columns().size());
  Fields fields(cells.size());
  for (std::size_t row = 0; row < table.rows(); ++row) {
    for (int column = 0; column < std::ssize(cells); ++column)
      fields[column] = cells[column] = reader.text(row, column);
    try {
      builder.add_row(fields, row);
    } catch (const LineError& error) {
      reader.fail_row(row, "{}", error.what());
    }
  }
  return builder.finish();
}

}  // namespace

Measurements measurements_from(const Table& table, const ReadOptions& options) {
  if (table.rows() == 0) fail("{}: there are no rows", table.origin.name);
  Header header;
  header.dialect.decimal_comma = table.origin.decimal_comma;
  for (const Table::Column& column : table.columns())
    header.names.push_back(column.unit.empty() ? column.name
                                               : fmt::format("{} [{}]", column.name, column.unit));
  try {
    const ColumnMap map =
        map_columns(header, {}, {table.origin.name, false, given_constants(options), {}}, options);
    FragmentMerger merger;
    merger.add(fragments_of(table, map));
    return tidy_measurements(merger, options, map.notes);
  } catch (const LineError& error) {
    fail("{}: {}", table.origin.name, error.what());
  }
}

}  // namespace waferfit
