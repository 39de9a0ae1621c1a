// From arrays in memory to a verified model, its corners and a library's text. No file is read or written.

#include <iostream>
#include <random>
#include <waferfit/waferfit.hpp>

namespace {

/// Synthetic readings, in place of a prober's: 25 dies of 16 devices, each at 36 biases.
waferfit::Table probe_wafer(unsigned seed) {
  constexpr double w = 500e-9;
  constexpr double l = 100e-9;
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  std::vector<double> die_x, die_y, dut, vg, vd, id;
  for (int die = 0; die < 25; ++die) {
    const double die_shift = 0.01 * normal(random);
    for (int device = 0; device < 16; ++device) {
      waferfit::ModelCard card = waferfit::synthetic_card(waferfit::Polarity::nmos);
      card["VTO"] += die_shift + 0.008 * normal(random);
      card["KP"] *= 1.0 + 0.02 * normal(random);
      for (const double gate : {0.4, 0.5, 0.6, 0.7, 0.85, 1.0}) {
        for (const double drain : {0.05, 0.1, 0.2, 0.4, 0.7, 1.0}) {
          die_x.push_back(die % 5);
          die_y.push_back(std::div(die, 5).quot);
          dut.push_back(device);
          vg.push_back(gate);
          vd.push_back(drain);
          id.push_back(waferfit::drain_current(card, w, l, {gate, drain}) * (1.0 + 0.001 * normal(random)));
        }
      }
    }
  }
  waferfit::Table table;
  table.add_numbers("die_x", die_x).add_numbers("die_y", die_y).add_numbers("dut", dut);
  table.add_numbers("w", std::vector(id.size(), w)).add_numbers("l", std::vector(id.size(), l));
  table.add_numbers("vg", vg).add_numbers("vd", vd).add_numbers("id", id);
  return table;
}

}  // namespace

int main() try {
  const waferfit::WaferResult wafer =
      waferfit::analyse_wafers(waferfit::measurements_from(probe_wafer(/*seed=*/7)), {.free = {"VTO", "KP"}});
  for (const waferfit::Diagnostic& diagnostic : wafer.diagnostics)
    std::cerr << "warning: " << diagnostic.message << '\n';
  if (!wafer.verification) throw waferfit::Error(wafer.failure);
  std::cout << wafer.table("variance").csv() << "verification: " << name_of(wafer.verification->verdict)
            << "\n\n";

  std::cout << waferfit::find_corners(wafer.model).table("corners").csv() << '\n';
  std::cout << waferfit::export_library(wafer.model).files.at("models.lib");
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
