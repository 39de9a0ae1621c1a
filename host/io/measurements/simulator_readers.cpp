// What simulators save: Sentaurus's DF-ISE plots, and ngspice's raw files. Both list their variables, and
// then the values of each point in turn.

#include <algorithm>
#include <cstring>

#include "io/limits.hpp"
#include "io/measurements/formats.hpp"

namespace waferfit {
namespace {

/// The voltage of a contact or node such as "gate", "G" or "drain_contact".
std::optional<Role> terminal_named(std::string_view name) {
  const Names parts = words(name, "_ ");
  for (const std::string& part : parts.size() == 2 ? parts : Names{std::string(name)}) {
    for (const auto& spelling : {recognise("v" + part), recognise(part)}) {
      if (spelling && index_of(spelling->role) <= index_of(Role::vb) && !spelling->reversed)
        return spelling->role;
    }
  }
  return std::nullopt;
}

/// The user's options, with the columns that a simulator's names imply where the user has named none.
class ImpliedColumns {
 public:
  explicit ImpliedColumns(const FileReading& reading) : reading_(reading), options_(reading.options) {}

  void imply(std::optional<Role> role, const std::string& heading) {
    const auto taken = [&](const auto& entry) { return same_letters(entry.second, heading); };
    if (role && std::ranges::none_of(options_.columns, taken))
      options_.columns.emplace(info(*role).name, heading);
  }

  [[nodiscard]] ColumnMap map(const Header& header) const {
    return FileReading{reading_.file, options_, reading_.sink, reading_.report}.map(header, {});
  }

 private:
  const FileReading& reading_;
  ReadOptions options_;
};

/// Steps through words between white space. Quoted text is one word.
class WordReader {
 public:
  WordReader(std::string_view text, std::size_t line) : rest_(text), line_(line) {}

  /// Empty at the end.
  std::string_view next() {
    const std::size_t start = std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size());
    line_ += static_cast<std::size_t>(std::ranges::count(rest_.substr(0, start), '\n'));
    rest_.remove_prefix(start);
    if (rest_.empty()) return {};
    const std::size_t end = rest_[0] == '"' ? std::min(rest_.find('"', 1), rest_.size() - 1) + 1
                                            : std::max<std::size_t>(rest_.find_first_of(" \t\r\n[]{}="), 1);
    const std::string_view word = rest_.substr(0, end);
    rest_.remove_prefix(word.size());
    return word;
  }

  void pass(std::string_view wanted) {
    for (std::string_view word; (word = next()) != wanted;) {
      if (word.empty()) fail_at(line_, "the file ends before '{}'; is it cut short?", wanted);
    }
  }

  [[nodiscard]] std::size_t line() const { return line_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
  std::size_t line_;
};

/// One analysis in a raw file.
struct RawPlot {
  std::string name;
  Header header;
  std::size_t points = 0;
  bool complex = false;
  bool binary = false;
};

/// Reads up to the values. `line` is the number of lines before `text`.
RawPlot read_plot_header(std::string_view& text, std::size_t& line) {
  RawPlot plot;
  Lines lines(text);
  bool in_variables = false;
  for (std::string_view row; lines.next(row);) {
    const std::string_view key = row.substr(0, row.find(':'));
    const std::string_view value = trim(row.substr(std::min(key.size() + 1, row.size())));
    if (key == "Values" || key == "Binary") {
      if (plot.header.names.empty()) break;
      plot.binary = key == "Binary";
      line += lines.number();
      text = lines.rest();
      return plot;
    }
    if (const Names parts = in_variables ? words(row, " \t\r") : Names{}; parts.size() > 1)
      plot.header.names.push_back(to_utf8(parts[1]));
    if (plot.header.names.size() > limits::columns)
      fail_at(line + lines.number(), "more columns than the limit of {}", limits::columns);
    if (key == "Plotname") plot.name = to_utf8(value);
    if (key == "Flags") plot.complex = value.find("complex") != std::string_view::npos;
    if (key == "No. Points")
      plot.points = static_cast<std::size_t>(
          std::clamp(parse_number(value.substr(0, value.find('\r'))).value_or(0.0), 0.0, 1e12));
    if (key == "Variables") plot.header.line = line + lines.number();
    in_variables = in_variables || key == "Variables";
  }
  fail_at(line + lines.number(), "expected a list of variables and their values; is the file cut short?");
}

/// Nodes go by their names. The drain current is a transistor's own, or that of the source at the drain.
ColumnMap map_plot_variables(const FileReading& reading, const Header& header) {
  ImpliedColumns columns(reading);
  const auto inner = [](const std::string& name, std::string_view start) {
    const std::string plain = lower(name);
    return plain.starts_with(start) && plain.ends_with(')')
               ? plain.substr(start.size(), plain.size() - start.size() - 1)
               : plain;
  };
  const auto is_own = [&](const std::string& name) { return inner(name, "i(").ends_with("[id]"); };
  std::string through_source;
  for (const std::string& name : header.names) {
    std::string branch = inner(name, "i(");
    const bool is_current = branch.size() < name.size() || branch.ends_with("#branch");
    branch = branch.substr(0, branch.find('#'));
    if (!is_current) columns.imply(terminal_named(inner(name, "v(")), name);
    if (is_current && terminal_named(branch) == Role::vd) through_source = name;
    if (is_own(name) && std::ranges::count_if(header.names, is_own) == 1) columns.imply(Role::id, name);
  }
  if (!through_source.empty()) columns.imply(Role::id, through_source);
  ColumnMap map = columns.map(header);
  // SPICE counts a source's current from its positive node through itself, which is out of the drain.
  ValueSource& current = map.points[0][index_of(Role::id)];
  current.spelling.reversed = current.heading == through_source;
  return map;
}

/// Takes the plot's values off `text`, and gives them to the builder if there is one.
void read_plot_values(const RawPlot& plot, std::string_view& text, std::size_t& line,
                      FragmentBuilder* builder) {
  const std::size_t width = plot.header.names.size();
  const std::size_t value_bytes = sizeof(double) * (plot.complex ? 2 : 1);
  Names numbers(width);
  Fields fields(width);
  WordReader values(text, line + 1);
  for (std::size_t point = 0; point < plot.points; ++point) {
    const bool present = plot.binary ? text.size() >= width * value_bytes : !values.next().empty();
    for (std::size_t k = 0; present && k < width; ++k) {
      double value = 0.0;
      if (plot.binary) std::memcpy(&value, text.data() + k * value_bytes, sizeof value);
      fields[k] = plot.binary ? std::string_view(numbers[k] = fmt::to_string(value)) : values.next();
    }
    if (!present || fields.back().empty() || (!plot.binary && values.rest().empty()))
      fail_at(values.line(), "the file ends after {} of {}; is it cut short?", point,
              counted(plot.points, "point"));
    if (plot.binary) text.remove_prefix(width * value_bytes);
    if (builder != nullptr) builder->add_row(fields, values.line());
  }
  if (plot.binary) return;
  text = values.rest();
  line = values.line() - 1;
}

}  // namespace

bool is_sentaurus_plot(std::string_view start) {
  return trim(start.substr(0, 64)).starts_with("DF-ISE text");
}

void read_sentaurus_plot(const FileReading& reading, std::string_view text) {
  reading.report.format = "Sentaurus plot";
  WordReader plot(text, 1);
  if (text.find("xyplot") == std::string_view::npos)
    fail<WrongKind>("{}: a DF-ISE file, but not a plot of curves", reading.file.path.string());
  plot.pass("datasets");
  plot.pass("[");
  Header header{{' '}, {}, plot.line()};
  ImpliedColumns columns(reading);
  for (std::string_view word; (word = plot.next()).size() >= 2 && word.starts_with('"');) {
    if (header.names.size() == limits::columns)
      fail_at(plot.line(), "more columns than the limit of {}", limits::columns);
    const std::string& name = header.names.emplace_back(to_utf8(word.substr(1, word.size() - 2)));
    const auto terminal = terminal_named(name.substr(0, name.rfind(' ')));
    // The inner voltage is behind the contact's resistance.
    if (name.ends_with(" OuterVoltage")) columns.imply(terminal, name);
    if (name.ends_with(" TotalCurrent") && terminal == Role::vd) columns.imply(Role::id, name);
  }
  plot.pass("Data");
  plot.pass("{");
  const ColumnMap map = columns.map(header);
  FragmentBuilder builder(map, header.line);
  Fields fields;
  for (std::string_view word; (word = plot.next()) != "}" || !fields.empty();) {
    if (word.empty() || word == "}")
      fail_at(plot.line(), "the data ends within a point, or without its '}}'; is the file cut short?");
    fields.push_back(word);
    if (fields.size() < header.names.size()) continue;
    builder.add_row(fields, plot.line());
    fields.clear();
  }
  reading.sink(builder.finish());
  notify(reading.report.notes,
         "the currents are taken as amperes through the whole width; a two-dimensional simulation without an "
         "AreaFactor needs `constants: w=1u`");
}

void read_spice_raw(const FileReading& reading) {
  reading.report.format = "SPICE raw file";
  const std::string bytes = read_bytes(reading.file.path);
  std::size_t line = 0;
  bool any_read = false;
  for (std::string_view text = bytes; text.find_first_not_of(" \t\r\n") != std::string_view::npos;) {
    const RawPlot plot = read_plot_header(text, line);
    if (plot.complex || !lower(plot.name).starts_with("dc")) {
      notify(reading.report.notes, "passed over the analysis '{}', which is no DC sweep", excerpt(plot.name));
      read_plot_values(plot, text, line, nullptr);
      continue;
    }
    const ColumnMap map = map_plot_variables(reading, plot.header);
    FragmentBuilder builder(map, plot.header.line);
    read_plot_values(plot, text, line, &builder);
    reading.sink(builder.finish());
    any_read = true;
  }
  if (!any_read) fail<WrongKind>("{}: the raw file has no DC sweep", reading.file.path.string());
}

}  // namespace waferfit
