// Keysight EasyEXPERT's two CSV exports.

#include <algorithm>

#include "io/measurements/formats.hpp"
#include "io/measurements/headings.hpp"

namespace waferfit {
namespace {

/// The delimiter that follows `label` at the start of a line, or 0 when there is no such line.
char delimiter_after(std::string_view text, std::string_view label) {
  Lines lines(text);
  for (std::string_view line; lines.number() < 2000 && lines.next(line);) {
    line = trim(line);
    if (line.starts_with('"')) line.remove_prefix(1);
    if (!same_letters(line.substr(0, label.size()), label)) continue;
    const std::size_t at = line.find_first_not_of("\" ", label.size());
    if (at != std::string_view::npos && std::string_view(",;\t").find(line[at]) != std::string_view::npos)
      return line[at];
  }
  return 0;
}

/// An application test's parameters: pairs of Name and Value rows.
struct TestParameters {
  Names names;
  Constants constants;
  double compliance = 0.0;

  void take(std::span<const std::string_view> row) {
    if (row.empty()) return;
    if (same_letters(row[0], "Name")) names.assign(row.begin(), row.end());
    if (!same_letters(row[0], "Value")) return;
    for (std::size_t i = 1; i < std::min(names.size(), row.size()); ++i) {
      const auto spelling = recognise(names[i]);
      if (spelling && !spelling->reversed && !row[i].empty())
        constants[spelling->role] = {std::string(row[i]), spelling->from_source};
      if (same_letters(names[i], "IdMax") || same_letters(names[i], "IdLimit"))
        compliance = parse_number(row[i]).value_or(0.0);
    }
  }
};

/// One test record: settings, then DataName, then DataValue rows. The stepped and constant sources
/// are often only in the settings; they become columns here.
class TestRecord {
 public:
  explicit TestRecord(const FileReading& reading) : reading_(reading) {}

  void take(const RecordReader& record) {
    const Fields& fields = record.fields();
    if (same_letters(fields[0], "DataValue")) return add_row(record, 1);
    if (record.is_blank() || record.is_comment() || fields.size() < 2) return;
    finish();
    if (same_letters(fields[0], "DataName")) {
      Header header{{','}, {}, record.line()};
      for (const std::string_view name : std::span(fields).subspan(1)) header.names.push_back(to_utf8(name));
      return start_table(std::move(header));
    }
    if (same_letters(fields[0], "Dimension1")) sweep_points_ = whole_number(fields[1]);
    if (same_letters(fields[0], "Dimension2")) sweeps_ = whole_number(fields[1]);
    if (!same_letters(fields[0], "TestParameter") && !same_letters(fields[0], "DutParameter")) return;
    take_setting(std::span(fields).subspan(1));
  }

  /// A classic test saved as a table: the same settings and rows, without their labels.
  void take_table(std::string_view text, const Header& header) {
    for (RecordReader record(text, header.dialect.delimiter); record.next() && record.line() < header.line;)
      take_setting(record.fields());
    const auto for_each_row = [&](const auto& visit) {
      RecordReader record(text, header.dialect.delimiter);
      for (record.skip_lines(header.lines_before_data, header.data_offset); record.next();) {
        if (!record.is_blank() && !record.is_comment() && !record.is_remark() &&
            !repeats_header(record.fields(), header.names))
          visit(record);
      }
    };
    std::size_t rows = 0;
    for_each_row([&](const RecordReader&) { ++rows; });
    sweeps_ = whole_number(setting("measurement.secondary.count"));
    sweep_points_ = sweeps_ > 0 && rows % sweeps_ == 0 ? rows / sweeps_ : 0;
    start_table(header);
    for_each_row([&](const RecordReader& record) { add_row(record, 0); });
  }

  void finish() {
    if (!builder_) return;
    if (rows_ < sweep_points_ * sweeps_)
      notify(reading_.report.notes, "has {} of the {} points that its header announces", rows_,
             sweep_points_ * sweeps_);
    reading_.sink(builder_->finish());
    builder_.reset();
  }

 private:
  static std::size_t whole_number(std::string_view text) {
    return static_cast<std::size_t>(std::clamp(parse_number(text).value_or(0.0), 0.0, 1e9));
  }

  [[nodiscard]] std::string setting(const char* key, std::size_t channel = 0) const {
    const auto found = settings_.find(key);
    return found == settings_.end() || channel >= found->second.size() ? std::string()
                                                                       : found->second[channel];
  }

  [[nodiscard]] double numeric_setting(const char* key, std::size_t channel, std::size_t line) const {
    const auto value = parse_number(setting(key, channel));
    if (!value)
      fail_at(line, "a bias is only in the header, and TestParameter {} gives no number for it", key);
    return *value;
  }

  void take_setting(std::span<const std::string_view> row) {
    parameters_.take(row);
    settings_[lower(row[0])].assign(row.begin() + 1, row.end());
  }

  void start_table(Header header) {
    while (!header.names.empty() && header.names.back().empty()) header.names.pop_back();
    measured_ = header.names.size();
    added_.clear();
    ReadOptions options = reading_.options;
    for (std::size_t channel = 0; !setting("channel.vname", channel).empty(); ++channel)
      add_source(channel, header, options);
    const double compliance = name_terminals(header, options);
    map_ = FileReading{reading_.file, options, reading_.sink, reading_.report}.map(
        header, parameters_.constants, compliance);
    builder_.emplace(map_, header.line);
    rows_ = 0;
  }

  void add_source(std::size_t channel, Header& header, ReadOptions& options) {
    const std::string name = setting("channel.vname", channel);
    const std::string function = upper(setting("channel.func", channel));
    const std::string mode = upper(setting("channel.mode", channel));
    const auto is_it = [&](const std::string& heading) {
      return same_letters(split_unit(heading).first, name);
    };
    if (std::ranges::any_of(header.names, is_it)) return;
    if (mode == "COMMON") {
      added_.push_back({0.0, 0.0});
    } else if (mode.starts_with('I')) {
      return pass_unrecorded(name, "forces a current", header.line, options);
    } else if (function == "CONST") {
      added_.push_back({numeric_setting("measurement.bias.source", channel, header.line), 0.0});
    } else if (function == "VAR2") {
      if (sweep_points_ == 0)
        fail_at(
            header.line,
            "the stepped voltage {} is only in the header, which does not say how many points each step has",
            excerpt(name));
      added_.push_back({numeric_setting("measurement.secondary.start", 0, header.line),
                        numeric_setting("measurement.secondary.step", 0, header.line)});
    } else {
      return pass_unrecorded(name, fmt::format("is swept as {}", excerpt(function)), header.line, options);
    }
    header.names.push_back(name);
  }

  /// Throws for a channel whose voltage is not known, unless the user has given it.
  void pass_unrecorded(const std::string& name, std::string_view why, std::size_t line,
                       ReadOptions& options) const {
    const auto spelling = understand_heading(name, options).spelling;
    if (spelling && reading_.file.given.contains(spelling->role)) {
      options.columns.erase(std::string(info(spelling->role).name));
      return;
    }
    fail_at(line,
            "channel {} {}, and its voltage was not recorded; export it too, or if it was steady give {}",
            excerpt(name), why,
            spelling ? fmt::format("`constants: {}=VALUE`", info(spelling->role).name)
                     : fmt::format("`columns: vb={}` and `constants: vb=VALUE` (or vg, vs)", excerpt(name)));
  }

  /// The channel whose current is the drain's: the one named so, or else the only one that was recorded.
  [[nodiscard]] std::optional<std::size_t> drain_channel(const Header& header,
                                                         const ReadOptions& options) const {
    std::vector<std::size_t> recorded;
    for (std::size_t channel = 0; !setting("channel.iname", channel).empty(); ++channel) {
      const std::string name = setting("channel.iname", channel);
      const auto spelling = recognise(name);
      if (options.columns.contains("id") ? same_letters(options.columns.at("id"), name)
                                         : spelling && spelling->role == Role::id)
        return channel;
      if (index_of(header.names, name) >= 0) recorded.push_back(channel);
    }
    return recorded.size() == 1 ? std::optional(recorded[0]) : std::nullopt;
  }

  /// Gives terminals to channels named V1, V2 and so on, where the set-up leaves no real doubt.
  /// Returns the drain's compliance.
  double name_terminals(const Header& header, ReadOptions& options) const {
    const auto drain = drain_channel(header, options);
    if (!drain) return parameters_.compliance;
    Names guesses;
    const auto guess = [&](const char* role, const std::string& name) {
      if (!is_known_heading(name, options) && options.columns.emplace(role, name).second)
        guesses.push_back(fmt::format("{}={}", role, name));
    };
    guess("id", setting("channel.iname", *drain));
    guess("vd", setting("channel.vname", *drain));
    const std::string drain_function = upper(setting("channel.func", *drain));
    for (std::size_t channel = 0; !setting("channel.vname", channel).empty(); ++channel) {
      const std::string function = upper(setting("channel.func", channel));
      if (function == "VAR1" || function == "VAR2")
        guess(function == "VAR1" || drain_function == "VAR1" ? "vg" : "vb",
              setting("channel.vname", channel));
    }
    for (std::size_t k = 0; k < added_.size(); ++k) {
      const std::string& name = header.names[measured_ + k];
      if ((added_[k].start != 0.0 || added_[k].step != 0.0) && !is_known_heading(name, options)) {
        fail_at(header.line,
                "{0} is not at 0 V, and its terminal is unknown; name it with `columns: vb={0}` (or vg, vs)",
                excerpt(name));
      }
    }
    if (!guesses.empty())
      notify(reading_.report.notes, "the channels have no terminal names; took {} (change with `columns`)",
             join(guesses, ","));
    const char* key =
        drain_function == "VAR1" ? "measurement.primary.compliance" : "measurement.secondary.compliance";
    return parse_number(drain_function == "CONST" ? setting("measurement.bias.compliance", *drain)
                                                  : setting(key))
        .value_or(0.0);
  }

  /// `labels` is the number of fields before the values.
  void add_row(const RecordReader& record, std::size_t labels) {
    if (!builder_) fail_at(record.line(), "a DataValue row comes before its DataName row");
    check_width(record, measured_ + labels);
    const auto values = std::span(record.fields()).subspan(labels, measured_);
    Fields row(values.begin(), values.end());
    const std::size_t sweep = sweep_points_ == 0 ? 0 : rows_ / sweep_points_;
    Names texts;
    for (const Ramp& ramp : added_)
      texts.push_back(fmt::format("{:.12e}", ramp.start + ramp.step * static_cast<double>(sweep)));
    row.insert(row.end(), texts.begin(), texts.end());
    builder_->add_row(row, record.line());
    ++rows_;
  }

  struct Ramp {
    double start;
    double step;
  };

  const FileReading& reading_;
  std::map<std::string, Names> settings_;
  TestParameters parameters_;
  std::size_t sweep_points_ = 0;
  std::size_t sweeps_ = 0;
  std::size_t measured_ = 0;
  std::size_t rows_ = 0;
  std::vector<Ramp> added_;
  ColumnMap map_;
  std::optional<FragmentBuilder> builder_;
};

void read_classic_table(const FileReading& reading, TextStream& stream, std::string text) {
  stream.read_rest(text);
  // Settings such as "Channel.VName" would pass for a header, so all up to the last is blanked.
  std::string table = text;
  std::size_t settings_end = 0;
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    const std::string_view key = line.substr(0, line.find_first_of(",;\t"));
    if (looks_numeric(key)) break;
    const std::size_t dot = key.find('.');
    if (dot != std::string_view::npos && dot + 1 < key.size() && is_letter(key[dot + 1]))
      settings_end = text.size() - lines.rest().size();
  }
  std::ranges::replace_if(std::span(table).first(settings_end), [](char c) { return c != '\n'; }, ' ');
  const auto header = find_header(table, [&](std::string_view name) {
    return !looks_numeric(name) && is_known_heading(name, reading.options);
  });
  if (!header) fail<WrongKind>("{}: there is no table under the settings", reading.file.path.string());
  TestRecord test(reading);
  test.take_table(text, *header);
  test.finish();
}

}  // namespace

bool is_easyexpert_table(std::string_view start) { return delimiter_after(start, "Setup title") != 0; }

void read_easyexpert_table(const FileReading& reading, TextStream& stream, const std::string& start) {
  reading.report.format = "EasyEXPERT table";
  if (delimiter_after(start, "Channel.VName") != 0) return read_classic_table(reading, stream, start);
  TestParameters parameters;
  std::size_t preamble = 0;
  RecordReader record(start, delimiter_after(start, "Setup title"));
  while (record.next() && !parse_number(record.fields()[0])) {
    parameters.take(record.fields());
    if (same_letters(record.fields()[0], "Value")) preamble = start.size() - record.rest().size();
  }
  // The Name rows would pass for a header, so they are blanked; their line ends keep the numbering.
  const auto lines =
      static_cast<std::size_t>(std::ranges::count(std::string_view(start).substr(0, preamble), '\n'));
  read_csv(reading, stream, std::string(lines, '\n') + start.substr(preamble), parameters.constants,
           parameters.compliance);
}

bool is_easyexpert_records(std::string_view start) { return delimiter_after(start, "DataName") != 0; }

void read_easyexpert_records(const FileReading& reading, std::string_view text) {
  reading.report.format = "EasyEXPERT records";
  TestRecord test(reading);
  for (RecordReader record(text, delimiter_after(text, "DataName")); record.next();) test.take(record);
  test.finish();
}

}  // namespace waferfit
