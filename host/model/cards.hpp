#pragma once

// What analyses do with a card of any device model.

#include <span>

#include "support/linalg.hpp"
#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// A length over this, in metres, is taken for micrometres that were given without their unit.
inline constexpr double longest_plausible_channel = 2e-3;
/// An offset to a drawn size leaves at least this share of the channel.
inline constexpr double least_channel_share = 0.1;

/// In one fit of any model but one with kernels of its own.
inline constexpr std::size_t most_free_parameters = 13;

inline double sign_of(Polarity type) { return static_cast<int>(type); }
inline std::string_view name_of(Polarity type) { return type == Polarity::nmos ? "nmos" : "pmos"; }
std::optional<Polarity> find_polarity(std::string_view text);

inline const ParameterInfo& info(const ModelCard& card, ParameterId parameter) {
  return card.model->info(parameter);
}
Names names_of(const DeviceModel& model, const ParameterList& parameters);
Names parameter_names(const DeviceModel& model);
Names names_of(std::span<const ModelCard> cards);
bool contains(const ParameterList& list, ParameterId parameter);

/// True when all that the parameter needs does vary.
bool reveals(const Coverage& coverage, const ParameterInfo& parameter);

/// Always true for a model whose cards state every value.
inline bool is_stated(const ModelCard& card, ParameterId parameter) {
  return card.stated.empty() || card.stated[parameter] != 0 || card[parameter] != card.as_read[parameter];
}
ParameterList stated_parameters(const ModelCard& card);
/// Sets a value, which then counts as stated even if it is the default.
void state(ModelCard& card, ParameterId parameter, double value);

/// The model's usual free parameters, or those that act in their place on a card with a size.
ParameterList usual_parameters(const ModelCard& card);

/// The size that stands in for a value near 0. A Verilog-A model has none but the value that was read.
double typical_of(const ModelCard& card, ParameterId parameter);
/// What a relative change of the parameter refers to: its size, unless that is near 0.
double scale_of(const ModelCard& card, ParameterId parameter);
Vector scales_of(const ModelCard& card, const ParameterList& parameters);
Vector values_of(const ModelCard& card, const ParameterList& parameters);

/// The least value for which the equations hold at this size.
double lowest_valid(const ModelCard& card, ParameterId parameter, double w, double l);
/// Where a fit at the card's size may go. It always holds the card's own value.
Extent fit_bounds(const ModelCard& card, ParameterId parameter);
/// Throws Error for a card without its model, or without a value for each parameter.
void check_complete(const ModelCard& card);
/// Throws Error when the size offsets leave no channel.
void check_size(const ModelCard& card, double w, double l);
/// Throws Error for a set of parameters that cannot be free with this card.
void check_free(const ModelCard& card, const ParameterList& free);

/// The card with `shifts` added to `parameters`, kept inside the model's valid range.
ModelCard shifted(const ModelCard& card, const ParameterList& parameters, const Vector& shifts);

/// At the card's own size.
Vector drain_currents(const ModelCard& card, std::span<const Bias> biases);

struct CurrentsAndSlopes {
  Vector currents;
  Matrix slopes;  ///< dI/dp: a row a bias, a column a parameter
};
CurrentsAndSlopes differentiate(const ModelCard& card, std::span<const Bias> biases,
                                const ParameterList& parameters);

}  // namespace waferfit
