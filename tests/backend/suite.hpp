#pragma once

// The tests that every back end must pass. Each test program lists the back ends that it has.

#include <functional>

#include "engine.hpp"
#include "extraction/group_fit.hpp"
#include "simulation/monte_carlo.hpp"
#include "support/harness.hpp"

namespace waferfit::test {

struct BackendUnderTest {
  std::string name;
  std::function<std::unique_ptr<Engine>()> make;
  /// Only a lack of hardware skips the tests; an error in `make` fails them.
  std::function<bool()> has_hardware;
  /// An emulation gets less work.
  bool slow = false;
};

std::vector<BackendUnderTest> backends_under_test();

/// Devices of 12 to 100 points in two temperatures, each with its own grid; every ninth is dead.
Measurements ragged_devices(const ModelCard& card, std::size_t count);
DeviceList list_of(const Measurements& measurements);

/// Bit for bit.
void expect_identical(const std::vector<DeviceFit>& a, const std::vector<DeviceFit>& b);

Tally simulate_model(const StatisticalModel& model, Engine& engine, const MonteCarloOptions& options);

}  // namespace waferfit::test
