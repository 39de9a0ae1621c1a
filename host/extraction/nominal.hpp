#pragma once

#include "extraction/typical_curve.hpp"

namespace waferfit {

struct Nominal {
  NominalCard fit;
  Curve typical;  ///< empty when no device works
};

/// Fits the card of one group of devices; or, with `given`, only measures how well that one fits.
Nominal extract_nominal(const CardKey& key, const DeviceList& devices, double chosen_floor,
                        const Card* given = nullptr);

}  // namespace waferfit
