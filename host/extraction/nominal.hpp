#pragma once

#include "extraction/typical_curve.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

struct Nominal {
  FittedCard fit;
  Curve typical;  ///< empty when no device works
};

/// Fits the card of one group of devices; or, with `given`, only measures how well that one fits.
Nominal extract_nominal(const DeviceModel& model, const CardKey& key, const DeviceList& devices,
                        double chosen_floor, const ModelCard* given = nullptr);

}  // namespace waferfit
