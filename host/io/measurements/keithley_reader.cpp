#include "io/measurements/keithley_reader.hpp"

#include <algorithm>

namespace waferfit {
namespace {

constexpr std::ptrdiff_t title_rows = 20;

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
    const double step =
        function == "voltage step" ? parse_number(run.at("step", terminal)).value_or(0.0) : 0.0;
    if (function == "common" || function == "ground") {
      constants[*role] = {"0"};
    } else if (level && (function == "voltage bias" || function == "voltage step")) {
      constants[*role] = {fmt::format("{:.12e}", *level + curve * step)};
    } else if (function.starts_with("voltage") || function.starts_with("current") || function == "open") {
      constants[*role].doubt =
          fmt::format("the terminal '{}' is set to '{}', and its voltage was not recorded",
                      excerpt(run.at("deviceterminal", terminal)), excerpt(function));
    }
  }
  return compliance;
}

}  // namespace

std::string RunSettings::at(const char* setting, std::size_t terminal) const {
  const auto found = rows.find(setting);
  return found == rows.end() || terminal >= found->second.size() ? std::string() : found->second[terminal];
}

std::optional<Role> RunSettings::role(std::size_t terminal) const {
  for (const std::string& name : {"v" + at("deviceterminal", terminal), at("name", terminal)}) {
    const auto spelling = recognise(name);
    if (spelling && index_of(spelling->role) <= index_of(Role::vb)) return spelling->role;
  }
  return std::nullopt;
}

/// KITE says "Forcing Function", and Clarius "Operation Mode".
std::string RunSettings::function(std::size_t terminal) const {
  return lower(at("forcingfunction", terminal) + at("operationmode", terminal));
}

std::optional<double> RunSettings::level(std::size_t terminal) const {
  for (const char* setting : {"startlevel", "startbias", "bias", "start"}) {
    if (const auto value = parse_number(at(setting, terminal))) return value;
  }
  return std::nullopt;
}

KeithleyRuns::KeithleyRuns(const std::vector<Sheet>& sheets) : runs_(read_run_settings(sheets)) {
  const auto has_terminals = [](const RunSettings& run) { return !run.function(1).empty(); };
  if (std::ranges::none_of(runs_, has_terminals)) runs_.clear();
}

void KeithleyRuns::read_sheet(const FileReading& reading, const Sheet& sheet, std::size_t position) const {
  const RunSettings run = settings_for(runs_, sheet, position);
  // Someone may have added titles above the names.
  const auto names = std::ranges::max_element(
      sheet.rows.begin(), sheet.rows.begin() + std::min(std::ssize(sheet.rows), title_rows), {},
      [&](const Names& row) {
        return std::ranges::count_if(
            row, [&](const std::string& cell) { return is_known_heading(cell, reading.options); });
      });
  const Header header{{','}, *names, static_cast<std::size_t>(names - sheet.rows.begin()) + 1};
  for (int curve = 0, curves = 1; curve < curves; ++curve) {
    Constants constants;
    const double compliance = add_biases(run, curve, constants);
    const ColumnMap map = reading.map(header, constants, compliance);
    curves = static_cast<int>(map.points.size());
    FragmentBuilder builder(map, header.line);
    for (std::size_t row = header.line; row < sheet.rows.size(); ++row) {
      const Fields fields(sheet.rows[row].begin(), sheet.rows[row].end());
      const auto filled = [&](const ValueSource& source) {
        return source.column >= 0 && !fields[source.column].empty();
      };
      if (std::ranges::any_of(map.points[curve], filled)) builder.add_row(fields, row + 1, curve);
    }
    reading.sink(builder.finish());
  }
}

bool has_numbered_curves(const Sheet& sheet) {
  return std::ranges::any_of(sheet.rows[0], [](const std::string& name) { return name.ends_with("(1)"); });
}

}  // namespace waferfit
