#pragma once

// Which parameters to fit for each device of a card.

#include "engine.hpp"
#include "extraction/nominal.hpp"

namespace waferfit {

/// Judges sets of parameters by trial fits of some of a card's devices. All arguments must outlive it.
class FreeChoice {
 public:
  FreeChoice(const Nominal& nominal, const DeviceList& devices, const FitSettings& settings, Engine& engine);

  /// Those of the settings' parameters that one device's data determines. The gain and the threshold stay.
  [[nodiscard]] ParameterList determined() const;
  /// `free`, and the parameters whose own effect is seen to differ between the devices.
  [[nodiscard]] ParameterList with_varying(ParameterList free) const;

 private:
  struct Trial {
    std::vector<DeviceFit> fits;
    double trouble;    // the share of the fitted devices that ended loose, on a bound or unsettled
    Vector looseness;  // each parameter's standard error over its size, or over the room to its bound
  };

  [[nodiscard]] Trial try_out(const ParameterList& free) const;
  /// The fit errors of the usable devices, a row each, about their means.
  [[nodiscard]] Matrix scatter_left(const ParameterList& free, const Trial& trial) const;
  /// Those that may be freed too, the one that explains most of the scatter first.
  [[nodiscard]] ParameterList varying_candidates(const ParameterList& free, const Matrix& scatter) const;

  const ModelCard& card_;
  const Curve& typical_;
  DeviceList sample_;
  const FitSettings& settings_;
  Engine& engine_;
};

}  // namespace waferfit
