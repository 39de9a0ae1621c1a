#include "io/measurements/steps.hpp"

#include <algorithm>

#include "io/measurements/headings.hpp"

namespace waferfit {
namespace {

/// "Id", "Id2", "I_3 [uA]", or a column of a table without a header.
bool may_be_stepped_current(const std::string& heading, const Heading& meaning) {
  if (meaning.spelling) return meaning.spelling->role == Role::id && meaning.bias.empty() && !meaning.chosen;
  std::string stem = simplified(split_unit(heading).first);
  stem.erase(stem.find_last_not_of("0123456789") + 1);
  return stem.empty() || stem == "i" || recognise(stem).value_or(Spelling{}).role == Role::id;
}

}  // namespace

void name_steps(Header& header, const Constants& settings, const FileReading& reading) {
  Constants constants = reading.file.given;
  constants.insert(settings.begin(), settings.end());
  if (std::ranges::all_of(constants, [](const auto& entry) { return entry.second.steps.empty(); })) return;
  const std::vector<Heading> headings = understand_headings(header.names, reading.options);
  const bool swept_unnamed = !headings[0].spelling && looks_numeric(header.names[0]);
  std::vector<std::size_t> currents;
  for (std::size_t column = swept_unnamed ? 1 : 0; column < headings.size(); ++column) {
    if (headings[column].spelling) constants.erase(headings[column].spelling.value_or(Spelling{}).role);
    if (may_be_stepped_current(header.names[column], headings[column])) currents.push_back(column);
  }
  std::erase_if(constants, [&](const auto& entry) { return entry.second.steps.size() != currents.size(); });
  if (currents.size() < 2 || constants.size() != 1) return;
  const auto& [role, stepped] = *constants.begin();
  if (swept_unnamed && role != Role::vg && role != Role::vd) return;
  const std::string name = std::string(info(role).name) + (stepped.from_source ? "s" : "");
  for (std::size_t k = 0; k < currents.size(); ++k) {
    std::string& heading = header.names[currents[k]];
    const std::string unit = split_unit(heading).second;
    heading =
        fmt::format("id({}={}) {}", name, stepped.steps[k], parse_unit(unit, Dimension::current) ? unit : "");
  }
  if (swept_unnamed) header.names[0] = role == Role::vg ? "vd" : "vg";
  notify(reading.report.notes, "took {} for the currents at the steps of {}, in order{}",
         counted(currents.size(), "column"), name,
         swept_unnamed ? fmt::format(", and the first column for {} (change with `columns`)", header.names[0])
                       : "");
}

}  // namespace waferfit
