#pragma once

// The table with a row for each device. docs/formats.md describes its columns.

#include <algorithm>

#include "model/cards.hpp"
#include "support/statistics.hpp"
#include "support/strings.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

/// `free` is empty for devices that were only screened.
inline Names device_columns(const Names& free) {
  Names names = words("lot wafer die_x die_y dut card status");
  if (!free.empty()) {
    names.insert(names.end(), {"rms", "iterations"});
    for (const std::string& name : free) names.insert(names.end(), {name, name + "_se"});
    names.insert(names.end(), {"condition", "weakest"});
  }
  names.insert(names.end(), {"points", "left_out", "m", "site_x", "site_y", "layout"});
  return names;
}

/// `rows` is a TableBuilder or a CsvWriter. A parameter of `columns` that is not `free` has the card's value,
/// and no error.
template <class Rows>
void add_device_row(Rows& rows, const Device& device, const ModelCard& card, const ParameterList& free,
                    const DeviceFit& fit, const ParameterList& columns) {
  rows.cells(device.lot, device.wafer, device.die_x.text, device.die_y.text, device.dut, card.name,
             name_of(fit.status));
  if (!columns.empty()) {
    rows.cells(static_cast<float>(fit.rms), fit.iterations);
    const bool fitted = !fit.values.empty();
    for (const ParameterId p : columns) {
      const auto j = static_cast<std::size_t>(std::ranges::find(free, p) - free.begin());
      const bool held = j == free.size();
      const double value = fitted && !held ? fit.values[j] : card[p];
      rows.cells(static_cast<float>(fitted ? value : not_a_number),
                 static_cast<float>(fitted && !held ? std::sqrt(fit.covariance[j * free.size() + j])
                                                    : not_a_number));
    }
    const auto weakest = std::ranges::max_element(fit.weakest_direction) - fit.weakest_direction.begin();
    rows.cells(static_cast<float>(fit.condition),
               fitted ? std::string_view(info(card, free[weakest]).name) : "");
  }
  rows.row(device.id.size(), device.invalid_points + device.clipped_points, device.m,
           device.site_x.value_or(not_a_number), device.site_y.value_or(not_a_number), device.layout);
}

}  // namespace waferfit
