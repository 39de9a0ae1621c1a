// Keithley 4200 workbooks (KITE and Clarius): a sheet of data for each run, and one of settings.

#include <algorithm>
#include <fstream>

#include "io/measurements/formats.hpp"
#include "io/workbook.hpp"

namespace waferfit {
namespace {

/// One run's table of terminals: a row a setting, a column a terminal.
struct RunSettings {
  std::string title;
  std::map<std::string, Names> rows;

  [[nodiscard]] std::string at(const char* setting, std::size_t terminal) const {
    const auto found = rows.find(setting);
    return found == rows.end() || terminal >= found->second.size() ? std::string() : found->second[terminal];
  }

  [[nodiscard]] std::optional<Role> role(std::size_t terminal) const {
    for (const std::string& name : {"v" + at("deviceterminal", terminal), at("name", terminal)}) {
      const auto spelling = recognise(name);
      if (spelling && index_of(spelling->role) <= index_of(Role::vb)) return spelling->role;
    }
    return std::nullopt;
  }

  /// KITE says "Forcing Function", and Clarius "Operation Mode".
  [[nodiscard]] std::string function(std::size_t terminal) const {
    return lower(at("forcingfunction", terminal) + at("operationmode", terminal));
  }

  [[nodiscard]] std::optional<double> level(std::size_t terminal) const {
    for (const char* setting : {"startlevel", "startbias", "bias", "start"}) {
      if (const auto value = parse_number(at(setting, terminal))) return value;
    }
    return std::nullopt;
  }
};

std::vector<RunSettings> read_run_settings(const std::vector<Sheet>& sheets) {
  std::vector<RunSettings> runs;
  for (const Sheet& sheet : sheets) {
    if (!same_letters(sheet.name, "Settings")) continue;
    for (std::size_t row = 0; row < sheet.rows.size(); ++row) {
      const auto is_rule = [&](std::size_t at) {
        return at < sheet.rows.size() && sheet.rows[at][0].starts_with("===");
      };
      const bool titled = is_rule(row) && is_rule(row + 2);
      if (titled || runs.empty()) runs.push_back({titled ? sheet.rows[row + 1][0] : "", {}});
      runs.back().rows.emplace(simplified(sheet.rows[row][0]), sheet.rows[row]);
    }
  }
  return runs;
}

RunSettings settings_for(const std::vector<RunSettings>& runs, const Sheet& sheet, std::size_t position) {
  const auto named = std::ranges::find(runs, simplified(sheet.name),
                                       [](const RunSettings& run) { return simplified(run.title); });
  if (named != runs.end()) return *named;
  return runs.empty() ? RunSettings{} : runs[std::min(position, runs.size() - 1)];
}

/// Adds the biases of curve number `curve` that the settings give. Returns the drain's compliance.
double add_biases(const RunSettings& run, int curve, Constants& constants) {
  double compliance = 0.0;
  for (std::size_t terminal = 1; terminal < 16; ++terminal) {
    const auto role = run.role(terminal);
    if (!role) continue;
    const std::string function = run.function(terminal);
    const auto level = run.level(terminal);
    if (*role == Role::vd) compliance = parse_number(run.at("compliance", terminal)).value_or(0.0);
    if (function == "common" || function == "ground") constants[*role] = "0";
    if (function == "voltage bias" && level) constants[*role] = fmt::format("{}", *level);
    if (function == "voltage step" && level) {
      constants[*role] =
          fmt::format("{:.12e}", *level + curve * parse_number(run.at("step", terminal)).value_or(0.0));
    }
  }
  return compliance;
}

void read_sheet(const FileReading& reading, const Sheet& sheet, const RunSettings& run) {
  const Header header{{','}, sheet.rows[0], 1};
  for (int curve = 0, curves = 1; curve < curves; ++curve) {
    Constants constants;
    const double compliance = add_biases(run, curve, constants);
    const ColumnMap map = reading.map(header, constants, compliance);
    curves = static_cast<int>(map.points.size());
    FragmentBuilder builder(map, 1);
    for (std::size_t row = 1; row < sheet.rows.size(); ++row) {
      const Fields fields(sheet.rows[row].begin(), sheet.rows[row].end());
      const auto filled = [&](const ValueSource& source) {
        return source.column >= 0 && !fields[source.column].empty();
      };
      if (std::ranges::any_of(map.points[curve], filled)) builder.add_row(fields, row + 1, curve);
    }
    reading.sink(builder.finish());
  }
}

}  // namespace

bool is_excel_97(const std::filesystem::path& path) {
  // A pipe can be read only once, and is never a workbook.
  if (!std::filesystem::is_regular_file(path)) return false;
  std::string start(4, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start == "\xD0\xCF\x11\xE0";
}

void read_keithley(const FileReading& reading) {
  reading.report.format = "Keithley 4200 workbook";
  const std::vector<Sheet> sheets = read_workbook(reading.file.path);
  const std::vector<RunSettings> runs = read_run_settings(sheets);
  std::size_t read = 0;
  for (const Sheet& sheet : sheets) {
    if (sheet.rows.size() < 2 || same_letters(sheet.name, "Settings") || same_letters(sheet.name, "Calc"))
      continue;
    try {
      read_sheet(reading, sheet, settings_for(runs, sheet, read));
      ++read;
    } catch (const WrongKind&) {
      notify(reading.report.notes, "passed over sheet '{}', which has no drain current", sheet.name);
    } catch (const LineError& error) {
      fail("{}, sheet '{}', row {}: {}", reading.file.path.string(), sheet.name, error.line, error.what());
    }
  }
  if (read == 0)
    fail<WrongKind>(
        "{}: no sheet has a drain current and a voltage; name them with `columns: id=NAME,vg=NAME`",
        reading.file.path.string());
}

}  // namespace waferfit
