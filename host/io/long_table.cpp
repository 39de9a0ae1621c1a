#include "io/long_table.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "io/limits.hpp"
#include "table/table_reader.hpp"

namespace waferfit {
namespace {

// Headings, simplified.
const Names test_headings = words(
    "parameter parametername param paramname test testname item itemname testitem monitor quantity variable "
    "name testnumber testnum testno testid");
const Names value_headings = words("value result measurement measured measuredvalue meas reading val data");
const Names unit_headings = words("unit units uom");
const Names group_headings = words("lot lotid lotname wafer waferid waferno wafername slot");
const Names position_headings =
    words("die dieid diex diey x y xcoord ycoord site siteid siteno sitex sitey dut device part partid");
const Names verdict_headings = words("pass fail passfail pf status flag judge lsl usl low high target");

bool is_among(const Names& headings, std::string_view heading) {
  return index_of(headings, simplified(heading)) >= 0;
}

int first_among(const TableReader& table, const Names& headings) {
  for (const std::string& heading : headings) {
    if (const int column = table.find(heading); column >= 0) return column;
  }
  return -1;
}

class Widener {
 public:
  Widener(const Table& table, int value_column)
      : source_(table), table_(table), value_(value_column), unit_(first_among(table_, unit_headings)) {}

  /// Returns false when no row has one of them.
  bool find_tests(const Names& wanted) {
    for (const std::string& name : wanted) {
      if (table_.find(name) >= 0 || std::ranges::count(tests_, name, &Test::name) > 0) continue;
      if (std::vector<std::size_t> rows = rows_of(name); !rows.empty())
        tests_.push_back({name, std::move(rows)});
    }
    return !tests_.empty();
  }

  Table widen(const Names& wanted, Notices& notices) {
    choose_keys(wanted);
    // The k-th result of a test at one key goes to the key's k-th sample.
    std::map<std::pair<std::string, std::size_t>, Sample> samples;
    for (std::size_t test = 0; test < tests_.size(); ++test) {
      std::map<std::string, std::size_t> seen;
      for (const std::size_t row : tests_[test].rows) {
        const std::string key = key_of(row, keys_);
        Sample& sample = samples.try_emplace({key, seen[key]++}, row, Names(tests_.size())).first->second;
        sample.cells[test] = value_of(row, tests_[test]);
        if (samples.size() * tests_.size() > limits::table_cells)
          table_.fail_row(row, "more cells than the limit of {}; split the table", limits::table_cells);
      }
    }
    std::vector<Sample*> order;
    order.reserve(samples.size());
    for (auto& [key, sample] : samples) order.push_back(&sample);
    const auto repeats =
        std::ranges::count_if(samples, [](const auto& entry) { return entry.first.second > 0; });
    const bool retests = has_position_ && 3 * repeats < std::ssize(samples);
    std::size_t place = 0;
    for (const auto& [key, sample] : samples) {
      if (key.second > 0) follow(*order[place], *order[place - 1], retests);
      ++place;
    }
    std::ranges::stable_sort(order, {}, &Sample::row);
    Names by;
    for (const int column : keys_) by.push_back(table_.names()[column]);
    notify(notices, "{}: has a row for each result; took those with the same {} for one sample",
           table_.origin(), by.empty() ? "place in their test's order" : join(by));
    return table_of(order);
  }

 private:
  struct Test {
    std::string name;
    std::vector<std::size_t> rows;
  };
  struct Sample {
    Sample(std::size_t first_row, Names values) : row(first_row), cells(std::move(values)) {}
    std::size_t row;
    Names cells;
  };

  /// Where a few positions were tested again, the tests that were not repeated still hold.
  static void follow(Sample& sample, const Sample& earlier, bool retest) {
    sample.row = std::max(sample.row, earlier.row);
    for (std::size_t test = 0; retest && test < sample.cells.size(); ++test) {
      if (sample.cells[test].empty()) sample.cells[test] = earlier.cells[test];
    }
  }

  /// An exact name outranks one in another case.
  [[nodiscard]] std::vector<std::size_t> rows_of(const std::string& name) const {
    std::vector<std::size_t> exact;
    std::vector<std::size_t> alike;
    for (int column = 0; column < std::ssize(table_.names()) && alike.empty(); ++column) {
      if (!is_among(test_headings, table_.names()[column])) continue;
      for (std::size_t row = 0; row < table_.rows(); ++row) {
        const std::string text = table_.text(row, column);
        if (text == name) exact.push_back(row);
        if (same_letters(text, name)) alike.push_back(row);
      }
    }
    return exact.empty() ? alike : exact;
  }

  [[nodiscard]] std::string key_of(std::size_t row, const std::vector<int>& columns) const {
    std::string key;
    for (const int column : columns) key += table_.text(row, column) + '\n';
    return key;
  }

  [[nodiscard]] std::size_t count_keys(const std::vector<int>& columns) const {
    std::set<std::string> keys;
    for (const Test& test : tests_) {
      for (const std::size_t row : test.rows) keys.insert(key_of(row, columns));
    }
    return keys.size();
  }

  /// The columns that name a sample: the usual ones, those that are wanted, and any other that does not tear
  /// samples apart, as a time for each result would.
  void choose_keys(const Names& wanted) {
    std::vector<int> others;
    for (int column = 0; column < std::ssize(table_.names()); ++column) {
      const std::string& heading = table_.names()[column];
      const bool asked =
          std::ranges::any_of(wanted, [&](const std::string& name) { return table_.find(name) == column; });
      has_position_ = has_position_ || is_among(position_headings, heading);
      if (column == value_ || column == unit_ || is_among(test_headings, heading)) continue;
      if (asked || is_among(group_headings, heading) || is_among(position_headings, heading)) {
        keys_.push_back(column);
      } else if (!is_among(verdict_headings, heading)) {
        others.push_back(column);
      }
    }
    std::size_t most = count_keys(keys_);
    for (const Test& test : tests_) most = std::max(most, test.rows.size());
    for (const int column : others) {
      keys_.push_back(column);
      if (count_keys(keys_) > most) keys_.pop_back();
    }
  }

  /// With its row's unit, where that is one that can be scaled.
  [[nodiscard]] std::string value_of(std::size_t row, const Test& test) const {
    const std::string text = table_.text(row, value_);
    if (std::isnan(table_.number_or(row, value_, std::nan("")))) return {};
    const std::string unit = table_.text_or_empty(row, unit_);
    const std::string first_unit = table_.text_or_empty(test.rows[0], unit_);
    const bool scales = !unit.empty() && parse_unit(unit, Dimension::any);
    if (unit != first_unit && !(scales && !first_unit.empty() && parse_unit(first_unit, Dimension::any)))
      table_.fail_row(row, "'{}' is in '{}' here and in '{}' above; write it in one unit", test.name,
                      excerpt(unit), excerpt(first_unit));
    return scales && !is_letter(text.back()) ? text + " " + unit : text;
  }

  [[nodiscard]] Table table_of(const std::vector<Sample*>& samples) const {
    std::vector<Table::Column> columns;
    for (const int column : keys_) {
      Names cells;
      for (const Sample* sample : samples) cells.push_back(table_.text(sample->row, column));
      columns.push_back({table_.names()[column], std::move(cells), table_.unit(column)});
    }
    for (std::size_t test = 0; test < tests_.size(); ++test) {
      Names cells;
      for (Sample* sample : samples) cells.push_back(std::move(sample->cells[test]));
      columns.push_back({tests_[test].name, std::move(cells), table_.unit(value_)});
    }
    Table wide(std::move(columns));
    wide.origin = source_.origin;
    wide.origin.lines.clear();
    for (const Sample* sample : samples) {
      if (sample->row < source_.origin.lines.size())
        wide.origin.lines.push_back(source_.origin.lines[sample->row]);
    }
    return wide;
  }

  const Table& source_;
  TableReader table_;
  int value_;
  int unit_;
  std::vector<Test> tests_;
  std::vector<int> keys_;
  bool has_position_ = false;
};

}  // namespace

bool is_long_table_heading(std::string_view heading) {
  return is_among(test_headings, heading) || is_among(value_headings, heading);
}

Table widened(Table table, const Names& wanted, Notices& notices) {
  const TableReader reader(table);
  const int value = first_among(reader, value_headings);
  const int test = first_among(reader, test_headings);
  if (value < 0 || test < 0) return table;
  if (Widener widener(table, value); widener.find_tests(wanted)) return widener.widen(wanted, notices);
  const auto is_wanted = [&](int column) {
    return std::ranges::any_of(wanted, [&](const std::string& name) { return reader.find(name) == column; });
  };
  if (!is_wanted(value) || is_wanted(test)) return table;
  std::set<std::string> tests;
  for (std::size_t row = 0; row < reader.rows(); ++row) tests.insert(excerpt(reader.text(row, test)));
  if (tests.size() > 1 && 2 * tests.size() <= reader.rows())
    notify(notices, "{}: '{}' mixes the results of {}; name one of those in its place", reader.origin(),
           reader.names()[value], join_some(Names(tests.begin(), tests.end()), 4));
  return table;
}

}  // namespace waferfit
