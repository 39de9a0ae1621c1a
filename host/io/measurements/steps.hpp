#pragma once

// Tables with a current for each step of a voltage that only the settings or the user give.

#include "io/measurements/formats.hpp"

namespace waferfit {

/// Where a voltage has as many steps as there are currents without a bias, gives those columns their biases,
/// as a wide table has them. A first column without a name is then the other voltage.
void name_steps(Header& header, const Constants& settings, const FileReading& reading);

}  // namespace waferfit
