#pragma once

#include <optional>
#include <string_view>

#include "support/strings.hpp"
#include "waferfit/card.hpp"

namespace waferfit {

struct ParameterInfo {
  std::string_view name;
  std::string_view unit;
  double fallback;  ///< the technical report's default, for an NMOS
  double typical;   ///< the size that stands in for a value near 0
  double lowest;    ///< the model's own limit
  double fit_low;   ///< the range that a fit may use
  double fit_high;
};

const ParameterInfo& info(Parameter parameter);
inline Parameter parameter_at(int index) { return static_cast<Parameter>(index); }
inline int index_of(Parameter parameter) { return static_cast<int>(parameter); }

/// In any case; EO and QO are accepted for E0 and Q0.
std::optional<Parameter> find_parameter(std::string_view name);
/// Throws Error, with a suggestion.
Parameter parameter_named(std::string_view name);
Names parameter_names();
Names names_of(const std::vector<Parameter>& parameters);

/// What a relative change of the parameter refers to: its size, unless that is near 0.
double scale_of(const Card& card, Parameter parameter);

struct Range {
  double low;
  double high;
};

/// Where the equations hold for a device of this size.
Range valid_range(const Card& card, Parameter parameter, double w, double l);
/// Where a fit may go. It always holds the card's own value.
Range fit_range(const Card& card, Parameter parameter, double w, double l);

inline double sign_of(Polarity type) { return static_cast<int>(type); }
inline std::string_view name_of(Polarity type) { return type == Polarity::nmos ? "nmos" : "pmos"; }
std::optional<Polarity> find_polarity(std::string_view text);

}  // namespace waferfit
