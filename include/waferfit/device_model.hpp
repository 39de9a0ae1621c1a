#pragma once

// All that waferfit knows of a transistor. A new model needs its parameters and `currents`; the rest has
// defaults, except its text for simulators.

#include <filesystem>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "waferfit/card.hpp"
#include "waferfit/diagnostics.hpp"

namespace waferfit {

class BatchModel;
class CardFamily;
class DeviceKernels;
class DeviceModel;

/// An index into DeviceModel::parameters().
using ParameterId = int;
using ParameterList = std::vector<ParameterId>;

/// What analyses need to know of a parameter's meaning. A model has at most one of each but `other`.
enum class ParameterRole : int {
  other,
  threshold,          ///< in volts, and negative for an ordinary PMOS
  gain,               ///< the current is proportional to it
  length_offset,      ///< is added to the drawn length
  width_offset,       ///< is added to the drawn width
  oxide_capacitance,  ///< for each area
};

/// Which settings take more than one value in a set of biases.
struct Coverage {
  bool drain_voltages = false;
  bool gate_voltages = false;
  bool body_voltages = false;
  bool temperatures = false;
};

Coverage coverage_of(std::span<const Bias> biases);

struct ParameterInfo {
  static constexpr double unbounded = std::numeric_limits<double>::infinity();

  std::string name;  ///< in upper case
  std::string unit{};
  double fallback = 0.0;              ///< the default, for an NMOS
  double typical = 1.0;               ///< the size that stands in for a value near 0
  double lowest = -unbounded;         ///< where the equations end
  Extent fit{-unbounded, unbounded};  ///< the range that a fit may use
  ParameterRole role = ParameterRole::other;
  Coverage needs{};                ///< what must vary for its effect to be seen
  bool logarithmic = false;        ///< known only within decades, and so fitted as a logarithm
  bool follows_polarity = false;   ///< a PMOS's default has the other sign
  bool zero_switches_off = false;  ///< 0 is allowed although it is under `lowest`
  std::string alias{};             ///< other names, with spaces between
  bool integer = false;            ///< a switch or a count, which cannot vary
  bool of_instance = false;        ///< a simulator takes it on the transistor's own line
};

/// The foundry's library that a card was read from.
struct CardOrigin {
  std::string path;     ///< absolute
  std::string section;  ///< several have commas between; empty for the file's top level
  std::string device;
  double scale = 1.0;  ///< the library's `.option scale`

  bool operator==(const CardOrigin&) const = default;
};

/// A value for each parameter of some device model.
struct ModelCard {
  std::shared_ptr<const DeviceModel> model;
  std::string name{};
  Polarity type = Polarity::nmos;
  double tnom = 27.0;  ///< °C
  double w = 0.0;      ///< the drawn size, in metres, that the card was made for; 0 for any
  double l = 0.0;
  std::vector<double> values{};
  std::optional<FittedRange> fitted_on{};  ///< nothing when it is not known
  /// For a Verilog-A model, whose defaults follow other parameters: which ones the card states, and the
  /// values that it was read with. A value that has changed since counts as stated. Both are empty for other
  /// models.
  std::vector<char> stated{};
  std::vector<double> as_read{};
  /// For a device of a foundry's library, until card_at_size gives it a size. `values` are only examples.
  std::shared_ptr<const CardFamily> family{};
  std::optional<CardOrigin> origin{};

  double& operator[](ParameterId parameter) { return values[static_cast<std::size_t>(parameter)]; }
  double operator[](ParameterId parameter) const { return values[static_cast<std::size_t>(parameter)]; }
  /// By name, in any case. Throws Error.
  double& operator[](std::string_view parameter);
  double operator[](std::string_view parameter) const;
};

/// Cards whose values depend on the size, through bins or expressions.
class CardFamily {
 public:
  CardFamily() = default;
  CardFamily(const CardFamily&) = delete;
  CardFamily& operator=(const CardFamily&) = delete;
  virtual ~CardFamily() = default;

  /// Throws Error for a size that the family lacks.
  [[nodiscard]] virtual ModelCard at_size(double w, double l) const = 0;
};

/// Verilog-A text with all that it includes, by names that are relative to the main file's folder.
struct ModelSource {
  std::string main;
  std::map<std::string, std::string> files;

  bool operator==(const ModelSource&) const = default;
};

/// How a nominal card is fitted. The threshold is first scanned, and the gain matched.
struct FitRecipe {
  struct Stage {
    ParameterList free;  ///< those that are not among the candidates stay fixed
    int evaluations;
  };
  /// What may be fitted, the most telling first. Of parameters that imitate each other, the later is held.
  ParameterList candidates;
  std::vector<Stage> stages{};
  /// Then all candidates are fitted from each of these starts, which multiply some first guesses.
  std::vector<std::map<ParameterId, double>> starts{{}};
  std::vector<std::string> warnings{};
};

/// The usual process monitors. docs/methods.md defines them.
enum class Monitor : int { current, vt_lin, vt_sat, idsat, ioff, gm_max, body_effect };

enum class Simulator : int { ngspice, xyce, hspice, spectre, vacask };

/// The NAME=VALUE pairs of a `.model` statement.
struct CardSettings {
  struct Setting {
    double value;
    std::string place;  ///< such as "cards.lib:7", to start a message with
  };
  std::string place;                       ///< of the statement
  std::map<std::string, Setting> by_name;  ///< in lower case
};

class DeviceModel : public std::enable_shared_from_this<DeviceModel> {
 public:
  struct Description {
    std::string name;   ///< in model.json, such as "ekv"
    std::string title;  ///< for people, such as "EKV"
    std::vector<ParameterInfo> parameters;
    ParameterList usual_free;             ///< those that vary between devices, unless the user says otherwise
    ParameterList selectable{};           ///< those that select_points_and_parameters ranks; none for all
    std::optional<ModelSource> source{};  ///< what model.json must hold of a model that is not built in
  };

  /// A model lives in a std::shared_ptr, and its functions are called from many threads at once.
  explicit DeviceModel(Description description);
  DeviceModel(const DeviceModel&) = delete;
  DeviceModel& operator=(const DeviceModel&) = delete;
  virtual ~DeviceModel() = default;

  [[nodiscard]] const Description& description() const { return description_; }
  [[nodiscard]] const std::vector<ParameterInfo>& parameters() const { return description_.parameters; }
  [[nodiscard]] const ParameterInfo& info(ParameterId parameter) const;
  [[nodiscard]] std::optional<ParameterId> find(std::string_view name) const;
  [[nodiscard]] std::optional<ParameterId> find(ParameterRole role) const;
  /// These throw Error where `find` gives nothing.
  [[nodiscard]] ParameterId named(std::string_view name) const;
  [[nodiscard]] ParameterId with_role(ParameterRole role) const;
  [[nodiscard]] ModelCard default_card(Polarity type) const;

  /// Works out the values that a card does not state, and checks those that it does. Throws Error.
  virtual void complete(ModelCard& card) const;

  // The equations. All are for one device of the card's own size.

  /// Amperes into the drain, one for each bias.
  virtual void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const = 0;
  /// The currents, and dI/dp for all biases of one parameter after another. By default, central differences.
  virtual void derivatives(const ModelCard& card, std::span<const Bias> biases,
                           const ParameterList& parameters, std::span<double> out,
                           std::span<double> slopes) const;
  /// For all but Monitor::current, `settings.vg` is the supply, `vd` the linear drain voltage and `vb` the
  /// body bias, as magnitudes. By default it is measured on `currents`.
  [[nodiscard]] virtual double monitor(const ModelCard& card, Monitor which, const Bias& settings) const;

  // Fitting.

  /// Improves a default card that has its size and TNOM, from what the biases suggest.
  virtual void first_guess(ModelCard& card, std::span<const Bias> biases) const;
  /// By default: the gain and the threshold, then all parameters whose effect the biases show.
  [[nodiscard]] virtual FitRecipe recipe(const ModelCard& card, std::span<const Bias> biases) const;
  /// By default ParameterInfo::fit.
  [[nodiscard]] virtual Extent fit_range(const ModelCard& card, ParameterId parameter) const;
  /// The parameter itself, or the one that acts in its place on this card.
  [[nodiscard]] virtual ParameterId acting_parameter(const ModelCard& card, ParameterId parameter) const;
  /// Those that the card lets vary. By default, Description::selectable.
  [[nodiscard]] virtual ParameterList variable_parameters(const ModelCard& card,
                                                          std::span<const Bias> biases) const;
  /// Why the parameter cannot vary on this card, and the way out; empty when it can.
  [[nodiscard]] virtual std::string why_fixed(const ModelCard& card, ParameterId parameter) const;
  /// Tuned code for the back ends. Without it, fits and samples are made in double precision on the CPU.
  [[nodiscard]] virtual const DeviceKernels* kernels() const { return nullptr; }
  /// Or a program that they can run, as a Verilog-A model has.
  [[nodiscard]] virtual const BatchModel* batches() const { return nullptr; }

  // SPICE text.

  /// Gets a card that already has its parameters and TNOM. By default, any other setting is an Error.
  virtual void read_other_settings(ModelCard& card, const CardSettings& settings,
                                   std::vector<std::string>& warnings) const;
  /// The `.model` statement, in whole lines. By default it has TNOM, every parameter and card_ending().
  [[nodiscard]] virtual std::string card_text(const ModelCard& card) const;
  /// The first comment of a file of cards, and a line of NAME=VALUE that ends each card, if any does.
  [[nodiscard]] virtual std::string cards_heading() const;
  [[nodiscard]] virtual std::string card_ending() const { return {}; }
  /// The inside of a subcircuit with the pins d, g, s and b and the parameters w and l, in metres. A device
  /// that `.option scale` acts on takes w/wf_unit and l/wf_unit. Parallel devices are `m` in ngspice and
  /// `mult` elsewhere. `values` has a number or a parameter's name for each parameter; in ngspice a name
  /// comes in braces. By default, an Error.
  [[nodiscard]] virtual std::string subcircuit_body(const ModelCard& card, const std::string& name,
                                                    Simulator simulator,
                                                    const std::vector<std::string>& values) const;
  /// What a library's header says of that subcircuit, in lines.
  [[nodiscard]] virtual std::vector<std::string> subcircuit_notes(const ModelCard& card,
                                                                  Simulator simulator) const;
  /// The same transistor as a card of a model that has Verilog-A text. By default the card itself if its
  /// model has such text, and else an Error.
  [[nodiscard]] virtual ModelCard verilog_a_card(const ModelCard& card) const;

 private:
  Description description_;
  std::map<std::string, ParameterId> by_name_;  // in upper case
};

using DeviceModelPointer = std::shared_ptr<const DeviceModel>;

/// EKV 2.6, which is the default.
DeviceModelPointer ekv_model();
/// BSIM4, versions 4.5 to 4.8, for DC.
DeviceModelPointer bsim4_model();
/// The DC behaviour of a Verilog-A module. These throw Error, with the file and the line.
DeviceModelPointer verilog_a_model(const ModelSource& source);
/// "ekv", "bsim4", or the path of a Verilog-A file.
DeviceModelPointer read_device_model(const std::string& name_or_path);

/// Between the released Card and its general form. The second throws Error for a card that is not EKV.
ModelCard to_model_card(const Card& card);
Card to_ekv_card(const ModelCard& card);

/// Throws Error for a card without its model, or without a finite value for each parameter.
void check_card(const ModelCard& card);

/// The card for one drawn size, in metres. Throws Error.
ModelCard card_at_size(const ModelCard& card, double w, double l);

/// The current into the drain of one device, in amperes and in double precision.
double drain_current(const ModelCard& card, double w, double l, const Bias& bias);

/// The `.model` statements of a SPICE file, or the devices of a foundry's library in its `.lib` section of
/// that name; only those of `card_names`, if it has any. Without a model, the cards' level tells it. Throws
/// Error.
std::vector<ModelCard> read_model_cards(const std::filesystem::path& path, Diagnostics& diagnostics,
                                        const std::vector<std::string>& card_names = {},
                                        const DeviceModelPointer& model = {},
                                        const std::string& section = {});
/// SPICE text with every parameter written out.
std::string format_model_cards(const std::vector<ModelCard>& cards);

}  // namespace waferfit
