#pragma once

#include "extraction/typical_curve.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

/// Why a parameter was held, or what to know of its fit.
struct ParameterNote {
  ParameterId parameter = 0;
  double start = 0.0;
  std::string reason{};
};

struct Nominal {
  FittedCard fit;
  Curve typical;                       ///< empty when no device works
  std::vector<ParameterNote> notes{};  ///< of a fit by stages
  std::vector<std::string> remarks{};  ///< warnings without the card's name, since many cards may share them
};

/// Fits the card of one group of devices. With `given`, it only measures how well that one fits, unless the
/// options say to re-centre it. For a scalable card it gives only the typical curve and the start.
Nominal extract_nominal(const DeviceModel& model, const CardKey& key, const DeviceList& devices,
                        double chosen_floor, const ModelCard* given = nullptr,
                        const CardOptions& options = {});

}  // namespace waferfit
