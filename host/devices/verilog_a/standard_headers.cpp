#include "devices/verilog_a/standard_headers.hpp"

#include <array>
#include <numbers>
#include <string>

#include "support/fail.hpp"

namespace waferfit::verilog_a {
namespace {

/// A model picks a set by defining PHYSICAL_CONSTANTS_ and its name. The last is the default.
struct PhysicalConstants {
  std::string_view name;
  double charge;
  double boltzmann;
  double planck;
  double permittivity;
};

constexpr std::array<PhysicalConstants, 5> constant_sets{{
    {"SPICE", 1.60219e-19, 1.38062e-23, 6.62620e-34, 8.854214871e-12},
    {"OLD", 1.6021918e-19, 1.3806226e-23, 6.6260755e-34, 8.85418792394420013968e-12},
    {"NIST2010", 1.602176565e-19, 1.3806488e-23, 6.62606957e-34, 8.854187817e-12},
    {"NIST2018", 1.602176634e-19, 1.380649e-23, 6.62607015e-34, 8.8541878128e-12},
    {"NIST1998", 1.602176462e-19, 1.3806503e-23, 6.62606876e-34, 8.854187817e-12},
}};

std::string constants_text() {
  namespace n = std::numbers;
  std::string text;
  const auto directive = [&](const std::string& line) { text += '\x60' + line + '\n'; };
  const auto define = [&](const std::string& name, double value) {
    directive(fmt::format("define {} {:.17e}", name, value));
  };
  for (const auto& [name, value] :
       std::initializer_list<std::pair<const char*, double>>{{"M_E", n::e},
                                                             {"M_LOG2E", n::log2e},
                                                             {"M_LOG10E", n::log10e},
                                                             {"M_LN2", n::ln2},
                                                             {"M_LN10", n::ln10},
                                                             {"M_PI", n::pi},
                                                             {"M_TWO_PI", 2 * n::pi},
                                                             {"M_PI_2", n::pi / 2},
                                                             {"M_PI_4", n::pi / 4},
                                                             {"M_1_PI", n::inv_pi},
                                                             {"M_2_PI", 2 * n::inv_pi},
                                                             {"M_2_SQRTPI", 2 * n::inv_sqrtpi},
                                                             {"M_SQRT2", n::sqrt2},
                                                             {"M_SQRT1_2", n::sqrt2 / 2},
                                                             {"P_C", 2.99792458e8},
                                                             {"P_U0", 4e-7 * n::pi},
                                                             {"P_CELSIUS0", 273.15}})
    define(name, value);
  const auto define_set = [&](const PhysicalConstants& set, const std::string& ending) {
    define("P_Q" + ending, set.charge);
    define("P_K" + ending, set.boltzmann);
    define("P_H" + ending, set.planck);
    define("P_EPS0" + ending, set.permittivity);
  };
  define_set(constant_sets.back(), "");
  for (const PhysicalConstants& set : constant_sets) {
    define_set(set, fmt::format("_{}", set.name));
    directive(fmt::format("ifdef PHYSICAL_CONSTANTS_{}", set.name));
    define_set(set, "");
    directive("endif");
  }
  return text;
}

}  // namespace

std::optional<std::string_view> standard_header(std::string_view name) {
  static const std::string constants = constants_text();
  const auto is_named = [&](const std::string& stem) {
    return name == stem + ".vams" || name == stem + ".va" || name == stem + ".h";
  };
  if (is_named("constants")) return constants;
  // The parser itself knows the electrical and the thermal discipline.
  if (is_named("disciplines") || is_named("discipline")) return "";
  return std::nullopt;
}

}  // namespace waferfit::verilog_a
