#pragma once

// The table with a row for each device. docs/formats.md describes its columns.

#include <algorithm>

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

/// `rows` is a TableBuilder or a CsvWriter.
template <class Rows>
void add_device_row(Rows& rows, const Device& device, const std::string& card, const DeviceFit& fit,
                    const Names& free) {
  rows.cells(device.lot, device.wafer, device.die_x.text, device.die_y.text, device.dut, card,
             name_of(fit.status));
  if (!free.empty()) {
    rows.cells(static_cast<float>(fit.rms), fit.iterations);
    const bool fitted = !fit.values.empty();
    for (std::size_t j = 0; j < free.size(); ++j) {
      rows.cells(static_cast<float>(fitted ? fit.values[j] : not_a_number),
                 static_cast<float>(fitted ? std::sqrt(fit.covariance[j * free.size() + j]) : not_a_number));
    }
    const auto weakest = std::ranges::max_element(fit.weakest_direction) - fit.weakest_direction.begin();
    rows.cells(static_cast<float>(fit.condition), fitted ? std::string_view(free[weakest]) : "");
  }
  rows.row(device.id.size(), device.invalid_points + device.clipped_points, device.m,
           device.site_x.value_or(not_a_number), device.site_y.value_or(not_a_number), device.layout);
}

}  // namespace waferfit
