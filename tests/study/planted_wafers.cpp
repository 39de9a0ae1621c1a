#include "study/planted_wafers.hpp"

#include <numbers>

#include "peers/plain_ekv.hpp"

namespace waferfit::test {
namespace {

/// The dies nearest to the centre of a square grid, which make a disc.
std::vector<std::pair<int, int>> disc_of(int dies) {
  std::vector<std::pair<int, int>> places;
  for (int y = -20; y <= 20; ++y) {
    for (int x = -20; x <= 20; ++x) places.emplace_back(x, y);
  }
  std::ranges::stable_sort(places, {},
                           [](const auto& p) { return std::hypot(p.first - 0.5, 1.05 * (p.second - 0.5)); });
  places.resize(dies);
  return places;
}

/// An NMOS's. The peer gives (model - measured) times a weight, so a measured current of 1 pA is undone.
std::vector<double> plain_currents(const PlantedSize& size, const Shifts& shifts,
                                   const std::shared_ptr<const std::vector<Bias>>& biases) {
  constexpr double measured = 1e-12;
  Card card = planted_card(size.type);
  card[Parameter::vto] = std::abs(card[Parameter::vto]);
  card.w = size.w;
  card.l = size.l;
  Device device;
  device.bias = biases;
  device.id.assign(biases->size(), measured);
  Shifts factors = shifts;
  for (double& factor : factors) factor += 1.0;
  std::vector<double> currents(biases->size());
  peers::PlainResiduals<5>(card, device)(factors.data(), currents.data());
  for (double& current : currents) current = measured + current * std::hypot(measured, 1e-3 * measured);
  return currents;
}

Bias for_polarity(const Bias& bias, Polarity type) {
  const double sign = type == Polarity::nmos ? 1.0 : -1.0;
  return {sign * bias.vg + 0.0, sign * bias.vd + 0.0, 0.0, sign * bias.vb + 0.0};
}

class Planter {
 public:
  Planter(const Design& design, std::uint64_t seed) : design_(design), dice_(seed) {
    for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
      std::vector<Bias> grid;
      for (const Bias& bias : design.biases) grid.push_back(for_polarity(bias, type));
      grids_[type] = std::make_shared<const std::vector<Bias>>(grid);
    }
  }

  Measurements run() {
    const auto places = disc_of(design_.dies);
    const double radius = std::sqrt(design_.dies / std::numbers::pi);
    for (int lot = 0; lot < design_.lots; ++lot) {
      const ByPolarity of_lot = moved({}, design_.lot);
      for (int wafer = lot * design_.wafers; wafer < (lot + 1) * design_.wafers; ++wafer) {
        const ByPolarity of_wafer = moved(of_lot, design_.wafer);
        for (int die = 0; die < design_.dies; ++die) {
          const auto [x, y] = places[die];
          Device where;
          where.lot = fmt::format("L{}", lot);
          where.wafer = fmt::format("W{}", wafer);
          where.die_x = {static_cast<double>(x), std::to_string(x)};
          where.die_y = {static_cast<double>(y), std::to_string(y)};
          add_die(where, {wafer, die, 0, (x - 0.5) / radius, (y - 0.5) / radius},
                  moved(of_wafer, design_.die));
        }
      }
    }
    return std::move(result_);
  }

 private:
  using ByPolarity = std::array<Shifts, 2>;

  ByPolarity moved(ByPolarity shifts, const Shifts& sigmas) {
    for (Shifts& of_polarity : shifts) {
      for (std::size_t j = 0; j < sigmas.size(); ++j) of_polarity[j] += sigmas[j] * dice_.normal();
    }
    return shifts;
  }

  void add_die(const Device& where, Site site, const ByPolarity& of_die) {
    for (const PlantedSize& size : design_.sizes) {
      const double own = size.own_die * dice_.normal();
      for (site.dut = 0; site.dut < design_.devices; ++site.dut) {
        Shifts shifts = of_die[size.type == Polarity::nmos ? 0 : 1];
        shifts[1] += own;
        for (std::size_t j = 0; j < shifts.size(); ++j)
          shifts[j] += size.mismatch[j] *
                       (design_.tail_freedom > 0 ? dice_.student(design_.tail_freedom) : dice_.normal());
        if (design_.disturb) design_.disturb(site, shifts);
        Device& device = result_.devices.emplace_back(where);
        device.dut = std::to_string(site.dut);
        device.type = size.type;
        device.w = size.w;
        device.l = size.l;
        device.bias = grids_.at(size.type);
        device.id = plain_currents(size, shifts, grids_.at(Polarity::nmos));
        for (double& current : device.id) {
          current *= (size.type == Polarity::nmos ? 1.0 : -1.0) * (1.0 + design_.noise * dice_.normal());
          if (design_.amperes_of_noise > 0.0) current += design_.amperes_of_noise * dice_.normal();
        }
      }
    }
  }

  const Design& design_;
  Dice dice_;
  std::map<Polarity, std::shared_ptr<const std::vector<Bias>>> grids_;
  Measurements result_;
};

}  // namespace

double Dice::normal() {
  const double radius = std::sqrt(-2.0 * std::log(uniform()));
  return radius * std::cos(2.0 * std::numbers::pi * uniform());
}

double Dice::student(int freedom) {
  double squares = 0.0;
  for (int k = 0; k < freedom; ++k) squares += square(normal());
  return normal() * std::sqrt((freedom - 2.0) / squares);
}

std::vector<Bias> bias_grid(int points) {
  const std::vector<double> tenths{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0};
  const std::map<int, std::array<std::vector<double>, 2>> axes{
      {12, {{{0.4, 0.6, 0.8, 1.0}, {0.1, 0.5, 1.0}}}},
      {30, {{{0.3, 0.4, 0.5, 0.6, 0.8, 1.0}, {0.1, 0.2, 0.4, 0.7, 1.0}}}},
      {100, {tenths, tenths}}};
  std::vector<Bias> grid;
  for (const double vd : axes.at(points)[1]) {
    for (const double vg : axes.at(points)[0]) grid.push_back({vg, vd});
  }
  return grid;
}

Card planted_card(Polarity type) {
  using P = Parameter;
  const bool nmos = type == Polarity::nmos;
  Card card = default_card(type);
  card.name = nmos ? "n" : "p";
  for (const auto& [parameter, value] : std::map<P, double>{{P::vto, nmos ? 0.43 : -0.45},
                                                            {P::kp, nmos ? 5.4e-4 : 1.8e-4},
                                                            {P::ucrit, nmos ? 7e6 : 1.5e7},
                                                            {P::lambda, 1.7},
                                                            {P::gamma, 0.38},
                                                            {P::phi, 0.87},
                                                            {P::theta, 0.33},
                                                            {P::leta, 0.02},
                                                            {P::xj, 2.4e-8},
                                                            {P::weta, 0.0},
                                                            {P::e0, 0.0},
                                                            {P::cox, 0.018},
                                                            {P::dl, -8e-9}})
    card[parameter] = value;
  return card;
}

double planted_current(const PlantedSize& size, const Shifts& shifts, const Bias& nmos_bias) {
  return plain_currents(size, shifts, std::make_shared<const std::vector<Bias>>(1, nmos_bias))[0];
}

Measurements plant(const Design& design, std::uint64_t seed) { return Planter(design, seed).run(); }

StatisticalModel true_model(const Design& design) {
  StatisticalModel model;
  DeviceOutputs outputs;
  for (const PlantedSize& size : design.sizes) {
    const int index = static_cast<int>(model.cards.size());
    ModelCard& card = model.cards.emplace_back(to_model_card(planted_card(size.type)));
    card.name += std::to_string(index);
    card.w = size.w;
    card.l = size.l;
    for (const std::string& name : default_free) model.parameters.push_back({name, index, card[name]});
    for (const Bias& bias : {Bias{0.4, 0.1}, {0.4, 1.0}, {0.6, 1.0}, {1.0, 0.1}, {1.0, 1.0}})
      outputs.performances.push_back({fmt::format("id{}", outputs.performances.size()), index,
                                      Monitor::current, for_polarity(bias, size.type)});
  }
  model.response = outputs;
  const auto add = [&](Scope scope, std::size_t j, double sigma,
                       const std::function<bool(std::size_t)>& moves) {
    Factor factor{fmt::format("z{}", model.factors.size()), scope, std::vector(model.parameters.size(), 0.0)};
    for (std::size_t s = 0; s < design.sizes.size(); ++s) {
      if (moves(s)) factor.loadings[4 * s + j] = sigma * model.parameters[4 * s + j].nominal;
    }
    if (largest_size(factor.loadings) > 0.0) model.factors.push_back(factor);
  };
  for (std::size_t j = 0; j < 4; ++j) {
    for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
      for (const auto& [scope, sigmas] :
           {std::pair(Scope::lot, design.lot), {Scope::wafer, design.wafer}, {Scope::die, design.die}})
        add(scope, j, sigmas[j], [&](std::size_t s) { return design.sizes[s].type == type; });
    }
    for (std::size_t own = 0; own < design.sizes.size(); ++own)
      add(Scope::device, j, design.sizes[own].mismatch[j], [&](std::size_t s) { return s == own; });
  }
  return model;
}

WaferOptions planted_options() {
  return {
      .cards = {to_model_card(planted_card(Polarity::nmos)), to_model_card(planted_card(Polarity::pmos))}};
}

std::string as_csv(const Measurements& measurements) {
  std::string text = "lot,wafer,die_x,die_y,dut,card,w,l,vg,vd,vb,id\n";
  for (const Device& d : measurements.devices) {
    for (std::size_t i = 0; i < d.id.size(); ++i) {
      const Bias& b = (*d.bias)[i];
      text += fmt::format("{},{},{},{},{},{},{},{},{},{},{},{}\n", d.lot, d.wafer, d.die_x.text, d.die_y.text,
                          d.dut, d.card, d.w, d.l, b.vg, b.vd, b.vb, d.id[i]);
    }
  }
  return text;
}

double cell(const Table& table, std::string_view column, const std::map<std::string, std::string>& where) {
  const TableReader reader(table);
  std::vector<double> found;
  for (std::size_t row = 0; row < reader.rows(); ++row) {
    if (std::ranges::all_of(
            where, [&](const auto& is) { return reader.text(row, reader.column(is.first)) == is.second; }))
      found.push_back(reader.number_or(row, reader.column(column), not_a_number));
  }
  if (found.size() != 1) fail("{} rows match for '{}'", found.size(), column);
  return found[0];
}

std::string messages(const Result& result) {
  std::string text;
  for (const Diagnostic& diagnostic : result.diagnostics) text += diagnostic.message + "\n";
  return text;
}

}  // namespace waferfit::test
