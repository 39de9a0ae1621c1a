#include "export/model_sources.hpp"
#include "export/ngspice.hpp"
#include "model/bias.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// The model's own currents, or Idsat of each card that has none; a dozen at most.
std::vector<Performance> shown_currents(const StatisticalModel& model) {
  std::vector<Performance> shown;
  for (Performance p : model.performances()) {
    const double supply = sign_of(model.cards[p.card].type) * std::abs(p.bias.vg);
    if (p.monitor != Monitor::current) p.bias = {supply, supply, 0.0, 0.0, p.bias.temp};
    const auto same = [&](const Performance& other) {
      return other.card == p.card && other.w == p.w && other.l == p.l && other.bias == p.bias;
    };
    if (shown.size() < 12 && std::ranges::none_of(shown, same) &&
        (shown.empty() || p.bias.temp == shown[0].bias.temp))
      shown.push_back(p);
  }
  if (shown.empty())
    shown.push_back({"", 0, Monitor::current, {sign_of(model.cards[0].type), sign_of(model.cards[0].type)}});
  return shown;
}

}  // namespace

std::string card_deck(const LibraryContents& contents) {
  const StatisticalModel& model = contents.model;
  const Names cards = spice_names(model.card_names());
  std::string circuit;
  Names outputs;
  Names legend;
  for (const Performance& p : shown_currents(model)) {
    const std::size_t k = outputs.size() + 1;
    const auto [w, l] = p.w > 0.0 ? std::pair(p.w, p.l) : default_size(model, p.card);
    circuit += fmt::format(
        "X{0} d{0} g{0} s{0} b{0} {1} w={2} l={3}\nVd{0} d{0} 0 {4}\nVg{0} g{0} 0 {5}\nVs{0} s{0} 0 "
        "{6}\nVb{0} b{0} 0 {7}\n",
        k, cards[p.card], w, l, p.bias.vd, p.bias.vg, p.bias.vs, p.bias.vb);
    if (k == 1) circuit += fmt::format(".temp {}\n", p.bias.temp);
    outputs.push_back(fmt::format("id{}", k));
    legend.push_back(
        fmt::format("id{} is the drain current of {} at {}", k, cards[p.card], describe(p.bias)));
  }
  std::string body = "op\n";
  for (std::size_t k = 1; k <= outputs.size(); ++k) body += fmt::format("let id{0} = -i(vd{0})\n", k);
  for (const std::string& source : source_names(model)) {
    circuit += fmt::format(".control\npre_osdi {}\n.endc\n", osdi_name(source));
    legend.push_back("Compile first:  openvaf " + source);
  }
  legend.emplace_back("Run in this folder:  ngspice -b mc.cir");
  return library_header(contents, legend) + ".lib models.lib mc\n" + circuit +
         control_loop(contents, "reset\n" + body, outputs);
}

}  // namespace waferfit
