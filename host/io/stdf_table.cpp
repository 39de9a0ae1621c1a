// Parametric results from STDF V4. Names in capitals are the fields of its specification.

#include "io/stdf_table.hpp"

#include <cmath>
#include <limits>
#include <map>
#include <set>

#include "io/limits.hpp"
#include "io/stdf_records.hpp"
#include "text/encoding.hpp"
#include "text/numbers.hpp"

namespace waferfit {
namespace {

constexpr float no_result = std::numeric_limits<float>::quiet_NaN();
constexpr std::int16_t no_coordinate = -32768;

/// A result is of use only without these. TEST_FLG: alarm, not valid, unreliable, timeout, not executed,
/// aborted. PARM_FLG: scale error, drift, oscillation.
constexpr unsigned test_faults = 0x3F;
constexpr unsigned not_executed = 0x10;
constexpr unsigned measurement_faults = 0x07;
/// OPT_FLAG: the field is not valid, or the test has no such limit.
constexpr unsigned no_scale = 0x01;
constexpr unsigned no_low_limit = 0x50;
constexpr unsigned no_high_limit = 0xA0;
/// PART_FLG: the part replaces an earlier one with its PART_ID, or at its position.
constexpr unsigned replaces_by_id = 0x01;
constexpr unsigned replaces_by_position = 0x02;

const Names part_columns = words("lot wafer die_x die_y part_id tester_site hard_bin soft_bin");

struct StdfTest {
  std::string number;
  std::string name;
  Names asked_as{};
  std::string unit{};
  bool scaled = false;
  float low = no_result;
  float high = no_result;
  bool kept = true;
  std::vector<float> results{};  ///< by part; it ends with the last that has one
  std::size_t flagged = 0;
  std::size_t repeated = 0;

  [[nodiscard]] bool answers_to(const std::string& wanted) const {
    // Some testers add the pin, as in "leakage <> pin2".
    const std::string plain = simplified(wanted);
    return wanted == number || (!plain.empty() && (plain == simplified(name) ||
                                                   plain == simplified(name.substr(0, name.find("<>")))));
  }

  /// RES_SCAL only says how to show a result, which is stored in the unit without a prefix. Some testers
  /// leave it at 0 and put the prefix in UNITS.
  [[nodiscard]] bool has_prefix() const {
    return parse_unit(unit, Dimension::any).value_or(Unit{}).exponent != 0;
  }
  [[nodiscard]] std::string stored_unit() const { return !scaled && has_prefix() ? unit : std::string(); }
};

struct StdfPart {
  std::size_t wafer;  ///< an index, as wafers may get their names only at their end
  std::int16_t x;
  std::int16_t y;
  std::uint16_t hard_bin;
  std::uint16_t soft_bin;
  std::uint8_t site;
  std::uint8_t flags;
  std::string id;

  [[nodiscard]] bool has_position() const { return x != no_coordinate && y != no_coordinate; }
};

class StdfReader {
 public:
  StdfReader(const std::filesystem::path& path, const Names& wanted, bool with_results)
      : path_(path.string()), records_(path), with_results_(with_results) {
    for (const std::string& name : wanted) {
      if (index_of(part_columns, name) < 0) wanted_.insert(name);
    }
    unmatched_ = wanted_;
    while (records_.next()) take_record();
    if (std::ranges::any_of(open_, [](const auto& site) { return site.second.started; }))
      records_.refuse("the file ends within a part; is it cut short?");
    if (tests_.empty()) fail("{}: there are no parametric results in it", path_);
  }

  Table results(Notices& notices) {
    if (parts_.empty()) fail("{}: there are no parts in it", path_);
    if (!ended_) notify(notices, "{}: the lot's closing record is missing; is the file cut short?", path_);
    const std::vector<std::size_t> rows = standing_parts();
    if (rows.size() < parts_.size())
      notify(notices, "{}: left out {} that the tester marked as replaced by a retest", path_,
             counted(parts_.size() - rows.size(), "part"));
    settle_names();
    std::vector<Table::Column> columns = describe_parts(rows);
    for (StdfTest& test : tests_) {
      if (!test.kept) continue;
      test.results.resize(parts_.size(), no_result);
      std::vector<float> values;
      values.reserve(rows.size());
      for (const std::size_t row : rows) values.push_back(test.results[row]);
      test.results = std::vector<float>();
      if (!test.asked_as.empty() || wanted_.empty()) remark_on(test, values, notices);
      for (const std::string& name : test.asked_as.empty() ? Names{test.name} : test.asked_as)
        columns.push_back({name, values, test.stored_unit()});
    }
    Table table(std::move(columns));
    table.origin.name = path_;
    return table;
  }

  Table limits_of_tests(Notices& notices) {
    settle_names();
    Names names;
    Names lows;
    Names highs;
    for (const StdfTest& test : tests_) {
      if (!(test.low < test.high)) continue;
      names.push_back(test.name);
      lows.push_back(fmt::format("{} {}", test.low, test.stored_unit()));
      highs.push_back(fmt::format("{} {}", test.high, test.stored_unit()));
    }
    if (names.size() < tests_.size())
      notify(notices, "{}: left out {} without both limits", path_,
             counted(tests_.size() - names.size(), "test"));
    Table table({{"quantity", names}, {"lsl", lows}, {"usl", highs}});
    table.origin.name = path_;
    return table;
  }

 private:
  /// The results of the part that one site of one head is testing.
  struct OpenPart {
    bool started = false;
    std::vector<std::pair<std::size_t, float>> results{};
  };

  void take_record() {
    switch (records_.type()) {
      case StdfRecords::lot_start: return start_lot();
      case StdfRecords::lot_end: ended_ = true; return;
      case StdfRecords::wafer_start: return start_wafer();
      case StdfRecords::wafer_end: return end_wafer();
      case StdfRecords::part_start: return start_part();
      case StdfRecords::part_end: return end_part();
      case StdfRecords::one_result: return take_results(false);
      case StdfRecords::several_results: return take_results(true);
      default: return;
    }
  }

  void start_lot() {
    constexpr std::size_t before_lot_id = 15;
    records_.skip(before_lot_id);
    lot_ = to_utf8(records_.text());
    wafer_on_head_.clear();
    ended_ = false;
  }

  std::size_t wafer_on(std::uint8_t head) {
    const auto [entry, fresh] = wafer_on_head_.try_emplace(head, wafers_.size());
    if (fresh) {
      spend(2);
      wafers_.emplace_back(lot_, "");
    }
    return entry->second;
  }

  void start_wafer() {
    constexpr std::size_t before_wafer_id = 5;
    const auto head = records_.required<std::uint8_t>();
    records_.skip(before_wafer_id);
    wafer_on_head_.erase(head);
    const std::size_t wafer = wafer_on(head);
    wafers_[wafer].second = to_utf8(records_.text());
  }

  /// The name in the closing record outranks that in the opening one.
  void end_wafer() {
    constexpr std::size_t before_wafer_id = 25;
    const auto head = records_.required<std::uint8_t>();
    records_.skip(before_wafer_id);
    const std::size_t wafer = wafer_on(head);
    if (const std::string_view name = records_.text(); !name.empty()) wafers_[wafer].second = to_utf8(name);
    wafer_on_head_.erase(head);
  }

  std::pair<std::uint8_t, std::uint8_t> head_and_site() {
    return {records_.required<std::uint8_t>(), records_.required<std::uint8_t>()};
  }

  void start_part() {
    OpenPart& part = open_[head_and_site()];
    if (part.started && !part.results.empty())
      records_.refuse("a part starts before the last one at its site has ended; is the file damaged?");
    part = {true};
  }

  void end_part() {
    const auto where = head_and_site();
    StdfPart part{};
    part.wafer = wafer_on(where.first);
    part.site = where.second;
    part.flags = records_.required<std::uint8_t>();
    records_.skip(2);  // NUM_TEST
    part.hard_bin = records_.optional<std::uint16_t>().value_or(0);
    part.soft_bin = records_.optional<std::uint16_t>().value_or(std::numeric_limits<std::uint16_t>::max());
    part.x = records_.optional<std::int16_t>().value_or(no_coordinate);
    part.y = records_.optional<std::int16_t>().value_or(no_coordinate);
    records_.skip(4);  // TEST_T
    part.id = to_utf8(records_.text());
    for (const auto& [index, result] : open_[where].results) {
      StdfTest& test = tests_[index];
      if (!test.kept) continue;
      test.repeated += test.results.size() > parts_.size() ? 1 : 0;
      test.results.resize(parts_.size() + 1, no_result);
      test.results.back() = result;
    }
    open_.erase(where);
    if (with_results_) parts_.push_back(std::move(part));
    spend(0);
  }

  void take_results(bool several) {
    const auto number = records_.required<std::uint32_t>();
    OpenPart& part = open_[head_and_site()];
    const unsigned test_flags = records_.required<std::uint8_t>();
    const unsigned measurement_flags = records_.required<std::uint8_t>();
    const std::size_t pins = several ? records_.optional<std::uint16_t>().value_or(0) : 0;
    values_.resize(several ? records_.optional<std::uint16_t>().value_or(0) : 1);
    records_.skip((pins + 1) / 2);  // RTN_STAT
    for (float& value : values_)
      value = several ? records_.required<float>() : records_.optional<float>().value_or(no_result);
    // Only a test's first record must have its name, limits and unit.
    const std::string_view text = records_.text();
    const std::string& first_text = first_texts_.try_emplace(number, text).first->second;
    if (first_texts_.size() > limits::columns) refuse_tests();
    const std::string name(text.empty() ? first_text : text);
    std::optional<StdfTest> description;
    for (std::size_t k = 0; k < values_.size(); ++k) {
      const auto [entry, fresh] = indices_.try_emplace({number, k, name}, tests_.size());
      if (fresh && !description) description = read_description(several, pins);
      if (fresh) add_test(*description, number, name, several ? fmt::format(".{}", k + 1) : "");
      StdfTest& test = tests_[entry->second];
      if (!with_results_ || !test.kept || (test_flags & not_executed) != 0) continue;
      const bool valid = (test_flags & test_faults) == 0 && (measurement_flags & measurement_faults) == 0 &&
                         std::isfinite(values_[k]);
      test.flagged += valid ? 0 : 1;
      part.results.emplace_back(entry->second, valid ? values_[k] : no_result);
    }
    if (part.results.size() > limits::points_per_device)
      records_.refuse(fmt::format("a part has more results than the limit of {}", limits::points_per_device));
  }

  StdfTest read_description(bool several, std::size_t pins) {
    StdfTest test;
    records_.text();  // ALARM_ID
    const unsigned absent = records_.optional<std::uint8_t>().value_or(0xFF);
    const std::int8_t scale = records_.optional<std::int8_t>().value_or(0);
    records_.skip(2);  // LLM_SCAL, HLM_SCAL
    const float low = records_.optional<float>().value_or(no_result);
    const float high = records_.optional<float>().value_or(no_result);
    if (several) records_.skip(8 + 2 * pins);  // START_IN, INCR_IN, RTN_INDX
    test.unit = to_utf8(records_.text());
    test.scaled = (absent & no_scale) == 0 && scale != 0;
    if ((absent & no_low_limit) == 0) test.low = low;
    if ((absent & no_high_limit) == 0) test.high = high;
    return test;
  }

  void add_test(StdfTest test, std::uint32_t number, const std::string& name, const std::string& suffix) {
    if (tests_.size() == limits::columns) refuse_tests();
    test.number = std::to_string(number) + suffix;
    test.name = name.empty() ? test.number : to_utf8(name) + suffix;
    const bool was_searching = !unmatched_.empty();
    for (const std::string& wanted : wanted_) {
      if (!test.answers_to(wanted)) continue;
      test.asked_as.push_back(wanted);
      unmatched_.erase(wanted);
    }
    const bool found_all = !wanted_.empty() && unmatched_.empty();
    test.kept = !found_all || !test.asked_as.empty();
    kept_tests_ += test.kept ? 1 : 0;
    tests_.push_back(std::move(test));
    if (!found_all || !was_searching) return;
    for (StdfTest& other : tests_) {
      if (!other.asked_as.empty()) continue;
      other.kept = false;
      other.results = std::vector<float>();
      --kept_tests_;
    }
  }

  [[noreturn]] void refuse_tests() const {
    records_.refuse(fmt::format("more tests than the limit of {}", limits::columns));
  }

  void spend(std::size_t cells) {
    other_cells_ += cells;
    if (other_cells_ + parts_.size() * (part_columns.size() + kept_tests_) > limits::table_cells)
      records_.refuse(
          fmt::format("more cells than the limit of {}; name the tests that are needed, or split the file",
                      limits::table_cells));
  }

  /// Makes the names unique. What was asked for must be one test, and an exact name outranks a like one.
  void settle_names() {
    spend(0);
    for (const std::string& wanted : wanted_) {
      const auto is_exact = [&](const StdfTest& test) {
        return test.name == wanted || test.number == wanted;
      };
      const bool exact = std::ranges::any_of(tests_, is_exact);
      Names matches;
      for (StdfTest& test : tests_) {
        if (exact && !is_exact(test)) std::erase(test.asked_as, wanted);
        if (std::ranges::count(test.asked_as, wanted) > 0)
          matches.push_back(fmt::format("{} '{}'", test.number, excerpt(test.name)));
      }
      if (matches.size() > 1)
        fail("{}: '{}' could be any of the tests {}; give the number or the whole name of one", path_, wanted,
             join_some(matches));
    }
    std::map<std::string, int> uses;
    for (const std::string& name : part_columns) ++uses[simplified(name)];
    for (const StdfTest& test : tests_) ++uses[simplified(test.name)];
    for (StdfTest& test : tests_) {
      if (uses[simplified(test.name)] > 1) test.name = test.number + " " + test.name;
    }
  }

  /// The parts that no later one replaces.
  [[nodiscard]] std::vector<std::size_t> standing_parts() const {
    std::set<std::tuple<std::pair<std::string, std::string>, std::string, int, int>> replaced;
    std::vector<std::size_t> rows;
    for (std::size_t row = parts_.size(); row-- > 0;) {
      const StdfPart& part = parts_[row];
      const decltype(replaced)::key_type by_id{wafers_[part.wafer], part.id, no_coordinate, no_coordinate};
      const decltype(replaced)::key_type by_position{wafers_[part.wafer], "", part.x, part.y};
      if (!replaced.contains(by_id) && !replaced.contains(by_position)) rows.push_back(row);
      if ((part.flags & replaces_by_id) != 0 && !part.id.empty()) replaced.insert(by_id);
      if ((part.flags & replaces_by_position) != 0 && part.has_position()) replaced.insert(by_position);
    }
    std::ranges::reverse(rows);
    return rows;
  }

  [[nodiscard]] std::vector<Table::Column> describe_parts(const std::vector<std::size_t>& rows) const {
    std::vector<Table::Column> columns;
    const auto add = [&](const auto& cell) {
      std::vector<decltype(cell(parts_[0]))> values;
      values.reserve(rows.size());
      for (const std::size_t row : rows) values.push_back(cell(parts_[row]));
      columns.push_back({part_columns[columns.size()], std::move(values)});
    };
    const auto number = [](int value, bool present) {
      return present ? static_cast<float>(value) : no_result;
    };
    add([&](const StdfPart& part) { return wafers_[part.wafer].first; });
    add([&](const StdfPart& part) { return wafers_[part.wafer].second; });
    add([&](const StdfPart& part) { return number(part.x, part.x != no_coordinate); });
    add([&](const StdfPart& part) { return number(part.y, part.y != no_coordinate); });
    // A die is known by its position: a retest often gets a new PART_ID.
    add([&](const StdfPart& part) { return part.has_position() ? std::string() : part.id; });
    add([&](const StdfPart& part) { return number(part.site, true); });
    add([&](const StdfPart& part) { return number(part.hard_bin, true); });
    add([&](const StdfPart& part) {
      return number(part.soft_bin, part.soft_bin != std::numeric_limits<std::uint16_t>::max());
    });
    return columns;
  }

  void remark_on(const StdfTest& test, const std::vector<float>& values, Notices& notices) const {
    const auto say = [&](std::size_t count, std::string_view what) {
      if (count > 0)
        notify(notices, "{}: test {} '{}': {} {}", path_, test.number, excerpt(test.name),
               counted(count, "result"), what);
    };
    say(test.flagged, "left out, which the tester flagged as not valid");
    say(test.repeated, "replaced by a later one of the same part");
    say(std::ranges::count_if(values, [&](float value) { return value < test.low || value > test.high; }),
        "beyond the test's limits, and kept");
    say(test.scaled && test.has_prefix() ? values.size() : 0,
        fmt::format("taken to be without the prefix of '{}', since the test also has a scale",
                    excerpt(test.unit)));
  }

  std::string path_;
  StdfRecords records_;
  bool with_results_;
  std::set<std::string> wanted_;
  std::set<std::string> unmatched_;
  std::string lot_;
  bool ended_ = false;
  std::vector<std::pair<std::string, std::string>> wafers_;  // the lot, and the wafer
  std::map<std::uint8_t, std::size_t> wafer_on_head_;
  std::map<std::pair<std::uint8_t, std::uint8_t>, OpenPart> open_;
  std::vector<StdfPart> parts_;
  std::vector<StdfTest> tests_;
  std::map<std::uint32_t, std::string> first_texts_;
  std::map<std::tuple<std::uint32_t, std::size_t, std::string>, std::size_t>
      indices_;  // number, pin and name
  std::vector<float> values_;
  std::size_t kept_tests_ = 0;
  std::size_t other_cells_ = 0;
};

}  // namespace

Table read_stdf_results(const std::filesystem::path& path, const Names& wanted, Notices& notices) {
  return StdfReader(path, wanted, true).results(notices);
}

Table read_stdf_limits(const std::filesystem::path& path, Notices& notices) {
  return StdfReader(path, {}, false).limits_of_tests(notices);
}

}  // namespace waferfit
