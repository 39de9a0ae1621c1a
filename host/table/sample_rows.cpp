#include "table/sample_rows.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace waferfit {
namespace {

// Labels of rows, simplified. The weak ones could also name a sample, such as a split that is called
// "nominal".
const Names unit_labels = words("unit units uom");
const Names limit_labels = words(
    "lsl usl lcl ucl lolimit hilimit lowlimit highlimit lowerlimit upperlimit limitlow limithigh lolim hilim "
    "speclow "
    "spechigh lowspec highspec lospec hispec lowerspec upperspec lowerspeclimit upperspeclimit specmin "
    "specmax");
const Names weak_labels = words(
    "target nominal spec low high lower upper min max mean avg average median sigma sd std stdev stddev "
    "count cp cpk");

/// Columns by their usual names: the first that the table has of each list.
const std::vector<Names> unit_columns{words("lot lot_id lot_name"),
                                      words("wafer wafer_id wafer_no wafer_name slot"),
                                      words("card"),
                                      words("type"),
                                      words("w"),
                                      words("l"),
                                      words("temp temperature"),
                                      words("layout"),
                                      words("method"),
                                      words("parameter")};
const std::vector<Names> die_columns{words("die_x x_die die_col x_coord x"),
                                     words("die_y y_die die_row y_coord y"), words("die die_id")};
const std::vector<Names> site_columns{words("site site_id site_no"), words("site_x"), words("site_y"),
                                      words("dut device part part_id")};

std::vector<int> find_columns(const TableReader& table, std::span<const Names> spellings,
                              const Names& values) {
  std::vector<int> found;
  for (const Names& names : spellings) {
    const auto name =
        std::ranges::find_if(names, [&](const std::string& one) { return table.find(one) >= 0; });
    if (name == names.end()) continue;
    const int column = table.find(*name);
    if (std::ranges::none_of(values, [&](const std::string& value) { return table.find(value) == column; }))
      found.push_back(column);
  }
  return found;
}

/// By row: its label, where that marks it as no sample.
std::map<std::size_t, std::string> find_annotations(const TableReader& table, const Names& values) {
  std::vector<int> labels;
  for (int column = 0; column < std::ssize(table.names()); ++column) {
    if (std::ranges::none_of(values, [&](const std::string& value) { return table.find(value) == column; }))
      labels.push_back(column);
  }
  std::map<std::size_t, std::string> sure;
  std::map<std::size_t, std::string> weak;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const auto filled = [&](int column) { return !table.text(row, column).empty(); };
    const auto first = std::ranges::find_if(labels, filled);
    if (first == labels.end()) continue;
    const std::string label = table.text(row, *first);
    const std::string plain = simplified(label);
    if (index_of(unit_labels, plain) >= 0 || index_of(limit_labels, plain) >= 0) sure[row] = label;
    if (index_of(weak_labels, plain) >= 0) weak[row] = label;
  }
  // A weak label counts beside a sure one, or where the row lacks a label that the others have; and only
  // once.
  std::map<std::string, int> uses;
  for (const auto& [row, label] : weak) ++uses[label];
  const bool any_sure = !sure.empty();
  std::size_t usual = table.rows() / 2;
  while (usual + 1 < table.rows() && weak.contains(usual)) ++usual;
  for (const auto& [row, label] : weak) {
    const bool bare = std::ranges::any_of(labels, [&, at = row](int column) {
      return table.text(at, column).empty() && !table.text(usual, column).empty();
    });
    if (uses[label] == 1 && (any_sure || bare)) sure[row] = label;
  }
  return sure;
}

/// Takes the rows of the tests that do not count out of `rows`.
void choose_rows(const TableReader& table, const SampleColumns& columns, std::optional<Retests> retests,
                 std::vector<std::size_t>& rows, Notices& notices) {
  std::vector<int> position = find_columns(table, die_columns, columns.values);
  std::ranges::copy(find_columns(table, site_columns, columns.values), std::back_inserter(position));
  for (const std::string& name : columns.position) position.push_back(table.column(name));
  // The rows of one of the user's own units are its samples.
  const bool within_units = std::ranges::any_of(position, [&](int column) {
    return std::ranges::none_of(columns.units,
                                [&](const std::string& name) { return table.find(name) == column; });
  });
  if (!within_units || retests == Retests::all) return;
  std::vector<int> identity = find_columns(table, unit_columns, columns.values);
  for (const std::string& name : columns.units) identity.push_back(table.column(name));

  std::map<std::string, std::vector<std::size_t>> by_place;
  for (const std::size_t row : rows) {
    std::string key;
    for (const int column : position) key += table.text(row, column) + '\n';
    if (key.size() == position.size()) continue;
    for (const int column : identity) key += table.text(row, column) + '\n';
    by_place[key].push_back(row);
  }
  std::set<std::size_t> superseded;
  std::size_t repeated = 0;
  for (const auto& [key, tests] : by_place) {
    repeated += tests.size() > 1 ? 1 : 0;
    const bool first = retests == Retests::first;
    superseded.insert(tests.begin() + (first ? 1 : 0), tests.end() - (first ? 0 : 1));
  }
  if (repeated == 0) return;
  if (!retests && 2 * repeated > by_place.size())
    return notify(
        notices,
        "{}: most positions have several rows, which all count as samples; if they are retests, give "
        "`retests: last`",
        table.origin());
  notify(notices,
         "{}: {} tested more than once; using the {} test and leaving out {} (change with `retests`)",
         table.origin(), counted(repeated, "position"), retests == Retests::first ? "first" : "last",
         counted(superseded.size(), "row"));
  std::erase_if(rows, [&](std::size_t row) { return superseded.contains(row); });
}

}  // namespace

Table sample_rows(const Table& table, const SampleColumns& columns, std::optional<Retests> retests,
                  Notices& notices) {
  const TableReader reader(table);
  const std::map<std::size_t, std::string> annotations = find_annotations(reader, columns.values);
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (!annotations.contains(row)) rows.push_back(row);
  }
  choose_rows(reader, columns, retests, rows, notices);
  if (rows.size() == table.rows()) return table;

  std::vector<Table::Column> kept = table.columns();
  Names labels;
  for (const auto& [row, label] : annotations) {
    labels.push_back(excerpt(label));
    if (index_of(unit_labels, simplified(label)) < 0) continue;
    for (const std::string& name : columns.values) {
      const int column = reader.column(name);
      const std::string unit = reader.text(row, column);
      if (kept[column].unit.empty() && parse_unit(unit, Dimension::any)) kept[column].unit = unit;
    }
  }
  if (!labels.empty())
    notify(notices, "{}: not samples, but limits, units or summaries: {} ({})", reader.origin(),
           counted(labels.size(), "row"), join_some(labels));
  for (Table::Column& column : kept) {
    std::visit(
        [&]<class Values>(Values& values) {
          Values some;
          for (const std::size_t row : rows) some.push_back(values[row]);
          values = std::move(some);
        },
        column.values);
  }
  Table samples(std::move(kept));
  samples.origin = table.origin;
  samples.origin.lines.clear();
  for (const std::size_t row : rows) {
    if (row < table.origin.lines.size()) samples.origin.lines.push_back(table.origin.lines[row]);
  }
  return samples;
}

std::vector<std::vector<int>> known_levels(const TableReader& table, const Names& values) {
  std::vector<std::vector<int>> levels{find_columns(table, std::span(unit_columns).first(1), values),
                                       find_columns(table, std::span(unit_columns).subspan(1, 1), values),
                                       find_columns(table, die_columns, values)};
  std::erase_if(levels, [](const std::vector<int>& columns) { return columns.empty(); });
  return levels;
}

}  // namespace waferfit
