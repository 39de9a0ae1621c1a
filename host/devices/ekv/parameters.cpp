#include "devices/ekv/parameters.hpp"

#include "support/statistics.hpp"

namespace waferfit::ekv {

DeviceModel::Description describe_model() {
  // Name, unit, the technical report's default, a typical size, the model's own limit, and a fit's range.
  std::vector<ParameterInfo> all{
      {"VTO", "V", 0.5, 0.5, -infinity, {-200.0, 200.0}, ParameterRole::threshold},
      {"KP", "A/V²", 50e-6, 1e-14, 0.0, {1e-16, 1e3}, ParameterRole::gain},
      {"UCRIT", "V/m", 2e6, 1e6, 1e5, {1e5, 1e10}},
      {"LAMBDA", "", 0.5, 0.5, 0.0, {0.0, 20.0}},
      {"GAMMA", "√V", 1.0, 0.5, 0.0, {0.0, 50.0}},
      {"PHI", "V", 0.7, 0.7, 0.1, {0.2, 5.0}},
      {"THETA", "1/V", 0.0, 0.1, 0.0, {0.0, 20.0}},
      {"LETA", "", 0.1, 0.2, -infinity, {0.0, 50.0}},
      {"XJ", "m", 0.1e-6, 1e-8, 1e-9, {1e-9, 1e-4}},
      {"WETA", "", 0.25, 0.2, -infinity, {0.0, 50.0}},
      {"E0", "V/m", 1e12, 1e7, 1e5, {1e5, 1e13}},
      {"COX", "F/m²", 0.7e-3, 1e-5, 1e-7, {1e-6, 0.2}, ParameterRole::oxide_capacitance},
      {"DL", "m", 0.0, 2e-8, -infinity, {-1e-3, 1e-3}, ParameterRole::length_offset},
      {"DW", "m", 0.0, 2e-8, -infinity, {-1e-3, 1e-3}, ParameterRole::width_offset},
      {"Q0", "C/m²", 0.0, 2e-4, -infinity, {0.0, 0.1}},
      {"LK", "m", 0.29e-6, 1e-7, 1e-8, {1e-8, 1e-3}},
      {"TCV", "V/K", 1e-3, 1e-3, -infinity, {-0.1, 0.1}},
      {"BEX", "", -1.5, 1.0, -infinity, {-10.0, 10.0}},
      {"UCEX", "", 0.8, 1.0, -infinity, {-10.0, 10.0}}};
  for (const Id p : {ucrit, lambda, leta, xj, ucex}) all[p].needs.drain_voltages = true;
  for (const Id p : {theta, e0}) all[p].needs.gate_voltages = true;
  for (const Id p : {tcv, bex, ucex}) all[p].needs.temperatures = true;
  for (const Id p : {kp, ucrit, xj}) all[p].logarithmic = true;
  for (const Id p : {vto, tcv}) all[p].follows_polarity = true;
  all[e0].zero_switches_off = true;
  all[e0].alias = "EO";
  all[q0].alias = "QO";
  return {"ekv",
          "EKV",
          std::move(all),
          {vto, kp, ucrit, lambda},
          {vto, kp, ucrit, lambda, gamma, phi, theta, leta, xj}};
}

}  // namespace waferfit::ekv
