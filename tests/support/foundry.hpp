#pragma once

// Foundries' libraries, other people's models, and the two simulators that say what their currents are.

#include "support/harness.hpp"

namespace waferfit::test {

/// Where scripts/test unpacks them, or WAFERFIT_FOUNDRY.
Path foundry_folder();

/// Skips the test without those files; with CI=true, fails it.
#define REQUIRE_FOUNDRY_FILES()                                                   \
  if (!std::filesystem::is_directory(foundry_folder() / "sky130")) {              \
    ASSERT_FALSE(in_ci()) << foundry_folder() << " is missing; run scripts/test"; \
    GTEST_SKIP() << foundry_folder() << " is missing; run scripts/test";          \
  }

/// Every pair of a gate and a drain voltage, with the drain's changing fastest. The source is at 0 V.
struct Sweeps {
  std::vector<double> gates;
  std::vector<double> drains;

  /// `count` voltages from `first` to `last`, on both terminals.
  static Sweeps square(double first, double last, int count);
  [[nodiscard]] std::vector<Bias> biases(double vb = 0.0, double celsius = 27.0) const;
};

/// One pass of the sweeps, after some commands to the simulator.
struct Pass {
  double vb = 0.0;
  double celsius = 27.0;
  std::string commands{};
};

class Simulated : public InFolder {
 protected:
  /// The drain currents of each pass. `circuit` puts one transistor on the nodes d, g, 0 and b.
  [[nodiscard]] std::vector<Vector> run_ngspice(const std::string& circuit, const Sweeps& sweeps,
                                                const std::vector<Pass>& passes) const;
  [[nodiscard]] std::vector<Vector> run_vacask(const std::string& circuit, const Sweeps& sweeps,
                                               const std::vector<Pass>& passes) const;
  /// Compiles a Verilog-A file, and returns the line that loads it into VACASK.
  [[nodiscard]] std::string load_in_vacask(const Path& model) const;
  /// The lines that give VACASK IHP's low-voltage transistors.
  [[nodiscard]] std::string ihp_for_vacask() const;
};

inline Path sky130_library() { return foundry_folder() / "sky130/src/sky130_fd_pr/models/sky130.lib.spice"; }
inline Path ihp_library() { return foundry_folder() / "ihp/models/ngspice/models/cornerMOSlv.lib"; }
inline Path psp_source() { return foundry_folder() / "ihp/models/ngspice/va/psp103/psp103.va"; }

/// The lines that give ngspice one device of that library's section tt, in a hundredth of the whole's time.
std::string sky130_for_ngspice(const std::string& device);

/// The one card of that name, at a size.
ModelCard card_of(const Path& file, const std::string& name, double w, double l,
                  const DeviceModelPointer& model = {}, const std::string& section = {});

/// The largest relative difference where the reference is above `least` amperes. Expects many such points.
double worst_difference(const ModelCard& card, const Sweeps& sweeps, const std::vector<Pass>& passes,
                        const std::vector<Vector>& reference, double least, double rounding = 0.0);

/// The largest difference between the exact slopes and central differences, relative to each one's largest.
double worst_slope_error(const ModelCard& card, std::span<const Bias> biases, const Names& parameters);

}  // namespace waferfit::test
