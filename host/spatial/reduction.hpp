#pragma once

// From a source of devices to each card's population, batch by batch and rank by rank.

#include "spatial/batch_reduction.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

/// Makes the setup of one card from the devices of the first batch that has any. It may run on several
/// threads.
using SetupMaker = std::function<CardSetup(const CardKey&, const DeviceList&)>;

/// Opens the source, and reports what reading it had to say. `cards` tell the polarity where the data does
/// not.
std::unique_ptr<BatchSource> open_source(Session& session, const DeviceSource& devices,
                                         std::span<const ModelCard> cards, Result& result);

/// Every card's setup, on every rank.
std::map<CardKey, CardSetup> make_setups(Session& session, BatchSource& source, const SetupMaker& make_setup,
                                         const DeviceModelPointer& model);

/// Works through all devices. The cards are in order of polarity and size, and complete on the first rank
/// only. The result gets the counts, the diagnostics, and the table "devices" or "rejected" unless there is a
/// sink; and "outliers" if there are any.
std::vector<CardResult> reduce_devices(Session& session, BatchSource& source, const SetupMaker& make_setup,
                                       ReductionOptions options, Result& result);

}  // namespace waferfit
