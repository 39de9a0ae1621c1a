#pragma once

// Which parameters vary when the user names none.

#include "spatial/reduction.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

/// The model's usual ones. A model without any gets its threshold and gain, or else its first parameter that
/// can vary, which is enough to start a selection from.
ParameterList free_by_default(const DeviceModel& model, const std::vector<ModelCard>& cards);

/// For a model without usual ones: takes the leading parameters of select_points_and_parameters, and says so.
void select_free_if_unknown(const DeviceSource& devices, const WaferOptions& options,
                            const BackendOptions& backend, ReductionOptions& resolved,
                            Diagnostics& diagnostics);

}  // namespace waferfit
