#pragma once

// The one statistical model: Δp = Σ patterns(site) + G z, with z independent and unit normal.
// Wafer analysis, BPV, tracking and surfaces produce it; Monte Carlo, corners and export consume it.

#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "support/linalg.hpp"
#include "support/strings.hpp"
#include "waferfit/card.hpp"

namespace waferfit {

/// What shares one draw of a factor.
enum class Scope : int { lot, wafer, die, layout, device };

std::string_view name_of(Scope scope);
/// Lot, wafer and die factors move a whole chip; the others differ across it.
inline bool is_process(Scope scope) { return scope <= Scope::die; }

struct ModelParameter {
  std::string name;  ///< an EKV parameter of `card`, or any name when there is no card
  int card = -1;
  double nominal = 0.0;  ///< for a card's parameter, always the card's value
};

struct Factor {
  std::string name;
  Scope scope = Scope::die;
  Vector loadings{};     ///< one a parameter
  double area = 0.0;     ///< if not 0, the loadings hold at this W·L·m, and scale with 1/sqrt(W·L·m)
  std::string effect{};  ///< the across-chip effect whose switch and instance setting it obeys
};

struct PatternSite {
  std::string label;
  double x = 0.0;
  double y = 0.0;
  double weight = 1.0;
  Vector shift{};  ///< one a parameter
};

/// A systematic shift by place. A sample is at one site, so the pattern's shape is kept, normal or not.
struct Pattern {
  std::string name;
  Scope scope = Scope::die;
  Names terms{};  ///< for people: what the shifts were fitted with
  std::vector<PatternSite> sites{};
};

enum class Transform : int { none, inverse, logarithm };
enum class Monitor : int { current, vt_lin, vt_sat, idsat, ioff, gm_max, body_effect };

/// Something measurable of one EKV card.
struct Performance {
  std::string name;
  int card = 0;
  Monitor monitor = Monitor::current;
  Bias bias{};  ///< for monitors other than a current: vg is the supply, vd the linear drain voltage, vb the
                ///< body bias
  double w = 0.0;  ///< 0 for the card's own size
  double l = 0.0;
};

struct EkvResponseSpec {
  std::vector<Performance> performances;
};

/// output = constant + linear · Δp + Δpᵀ · quadratic · Δp.
struct SurfaceSpec {
  Names outputs;
  Vector constant;
  Matrix linear;                    ///< a row an output
  std::vector<Matrix> quadratic{};  ///< one an output, or none
};

/// The user's ngspice deck. The model's parameters are its `.param`s.
struct DeckSpec {
  std::string path;  ///< its includes are found from this file's folder
  std::string text;
  Names outputs;
};

using ResponseSpec = std::variant<EkvResponseSpec, SurfaceSpec, DeckSpec>;

struct StatisticalModel {
  std::map<std::string, std::string> provenance;
  std::vector<Card> cards;
  std::vector<ModelParameter> parameters;
  std::vector<Factor> factors;
  std::vector<Pattern> patterns;
  ResponseSpec response;

  /// "card.VTO", or the bare name.
  [[nodiscard]] std::string label(std::size_t parameter) const;
  [[nodiscard]] Names labels() const;
  [[nodiscard]] Names card_names() const;
  [[nodiscard]] Vector nominal() const;
  [[nodiscard]] bool varies() const { return !factors.empty() || !patterns.empty(); }

  /// Card number `card` with its parameters at `values`, kept inside the valid range for that size.
  [[nodiscard]] Card card_at(int card, const Vector& values, double w = 0.0, double l = 0.0) const;

  /// Returns the index of the parameter with this label, and adds it if it is a card's. Throws Error.
  int ensure_parameter(std::string_view wanted);

  /// Adds independent factors, named stem_1, stem_2 and so on, with this covariance over all parameters.
  void add_factors(const std::string& stem, Scope scope, const Matrix& covariance, double area = 0.0);
};

Matrix covariance_of(const Pattern& pattern);
bool moves(const Pattern& pattern, Index parameter);

/// Of all parameters, from the factors and patterns whose scope `keep` accepts.
template <class Keep>
Matrix covariance_of(const StatisticalModel& model, const Keep& keep) {
  Matrix sum = Matrix::Zero(std::ssize(model.parameters), std::ssize(model.parameters));
  for (const Factor& factor : model.factors) {
    if (keep(factor.scope)) sum += factor.loadings * factor.loadings.transpose();
  }
  for (const Pattern& pattern : model.patterns) {
    if (keep(pattern.scope)) sum += covariance_of(pattern);
  }
  return sum;
}

/// Site numbers, repeated in proportion to the sites' weights, so that all entries are equally likely.
std::vector<int> site_slots(const Pattern& pattern);

const Names& scope_names();
const Names& monitor_names();

}  // namespace waferfit
