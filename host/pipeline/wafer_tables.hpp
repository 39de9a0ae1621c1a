#pragma once

// The CSV files of the wafer commands. docs/formats.md describes their columns.

#include "io/csv_writer.hpp"
#include "pipeline/job.hpp"
#include "simulation/verification.hpp"
#include "spatial/table_variance.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

std::string device_header(const std::vector<Parameter>& free);
void add_device_row(CsvWriter& csv, const Device& device, const Card& card, const DeviceFit& fit,
                    const std::vector<Parameter>& free);

/// Adds the counts of devices to the job, and a warning for those that are left out.
void count_devices(Job& job, const std::vector<CardResult>& cards, std::string_view table);

void write_cards(Job& job, const std::vector<CardResult>& cards);
void write_nominal_table(Job& job, const std::vector<CardResult>& cards);

/// dies.csv, sensitivity.csv, comparison.csv, cost.csv, patterns.csv, variance.csv and pelgrom.csv.
void write_spatial_tables(Job& job, const std::vector<CardResult>& cards, const std::vector<Parameter>& free);

/// variance.csv, and patterns.csv where a pattern was sought.
void write_variance_tables(Job& job, const std::vector<QuantityVariance>& quantities);

}  // namespace waferfit
