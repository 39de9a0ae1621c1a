#pragma once

// The one statistical model: Δp = Σ patterns(site) + G z, with z independent and unit normal.
// Wafer analysis, BPV, tracking and surfaces produce it; Monte Carlo, corners and export consume it.

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "waferfit/device_model.hpp"

namespace waferfit {

/// What shares one draw of a factor.
enum class Scope : int { lot, wafer, die, layout, device };

std::string_view name_of(Scope scope);
/// Lot, wafer and die move a whole chip; the others differ across it, and are mismatch.
inline bool is_process(Scope scope) {
  return scope == Scope::lot || scope == Scope::wafer || scope == Scope::die;
}

struct ModelParameter {
  std::string name;  ///< a parameter of `card`, or any name when there is no card
  int card = -1;
  double nominal = 0.0;  ///< for a card's parameter, always the card's value
};

struct Factor {
  std::string name;
  Scope scope = Scope::die;
  std::vector<double> loadings{};  ///< one a parameter
  /// If not 0, the loadings hold at this W·L·m. They scale with 1/sqrt(W·L·m) for instances and in libraries;
  /// the model's own outputs take them as they are.
  double area = 0.0;
  std::string effect{};  ///< the across-chip effect whose switch and instance setting it obeys
};

struct PatternSite {
  std::string label;
  double x = 0.0;
  double y = 0.0;
  double weight = 1.0;
  std::vector<double> shift{};  ///< one a parameter
};

/// A systematic shift by place. A sample is at one site, so the pattern's shape is kept, normal or not.
struct Pattern {
  std::string name;
  Scope scope = Scope::die;
  std::vector<std::string> terms{};  ///< for people: what the shifts were fitted with
  std::vector<PatternSite> sites{};
};

/// Something measurable of one card.
struct Performance {
  std::string name;
  int card = 0;
  Monitor monitor = Monitor::current;
  Bias bias{};     ///< as DeviceModel::monitor takes it
  double w = 0.0;  ///< 0 for the card's own size
  double l = 0.0;
};

/// Outputs that are currents and monitors of the model's cards.
struct DeviceOutputs {
  std::vector<Performance> performances;
};

/// constant + linear · Δp + Δpᵀ · quadratic · Δp.
struct Polynomial {
  std::string name;
  double constant = 0.0;
  std::vector<double> linear{};                  ///< one a parameter
  std::vector<std::vector<double>> quadratic{};  ///< a row a parameter, for all outputs or for none
};

struct SurfaceOutputs {
  std::vector<Polynomial> polynomials;
};

/// Outputs that the user's ngspice deck prints as "NAME = VALUE". The model's parameters are its `.param`s.
struct DeckOutputs {
  std::string path;  ///< its includes are found from this file's folder
  std::string text;
  std::vector<std::string> outputs{};
};

/// How such a deck is run.
struct SimulatorOptions {
  std::string program = "ngspice";
  double timeout = 60.0;  ///< seconds for one simulation
};

struct StatisticalModel {
  std::map<std::string, std::string> provenance;
  std::vector<ModelCard> cards;
  std::vector<ModelParameter> parameters;
  std::vector<Factor> factors;
  std::vector<Pattern> patterns;
  /// From parameters to performances.
  std::variant<DeviceOutputs, SurfaceOutputs, DeckOutputs> response;

  /// "card.VTO", or the bare name.
  [[nodiscard]] std::string label(std::size_t parameter) const;
  [[nodiscard]] std::vector<std::string> labels() const;
  [[nodiscard]] std::vector<std::string> card_names() const;
  [[nodiscard]] bool varies() const { return !factors.empty() || !patterns.empty(); }
  [[nodiscard]] std::vector<std::string> outputs() const;
  /// None for a surface or a deck.
  [[nodiscard]] const std::vector<Performance>& performances() const;
  /// Returns the index of the parameter with this label, and adds it if it is a card's. Throws Error.
  int ensure_parameter(std::string_view wanted);
};

/// Throws Error for a model whose parts do not fit together. Every analysis checks the model that it is
/// given.
void check_model(const StatisticalModel& model);

/// The text of model.json.
std::string format_model(const StatisticalModel& model);
/// These throw Error for text that is cut short, inconsistent or from a newer version. `device_models` are
/// those that its cards may be of, besides the built-in ones.
StatisticalModel parse_model(std::string_view text,
                             const std::vector<DeviceModelPointer>& device_models = {});
StatisticalModel read_model(const std::filesystem::path& path,
                            const std::vector<DeviceModelPointer>& device_models = {});

/// A deck's text with its absolute path. Throws Error.
DeckOutputs read_deck(const std::filesystem::path& path);

}  // namespace waferfit
