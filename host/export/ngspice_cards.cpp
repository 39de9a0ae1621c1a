// A library of cards as subcircuits for ngspice, and a deck that runs it.
//
// ngspice draws a `.param` that holds agauss() again at every use, which would turn a global shift into
// mismatch. A voltage source draws once, and anew at each `reset`; so every random number is a node.

#include "export/ngspice.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "simulation/across_chip.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

constexpr std::string_view normal_draw = "agauss(0,1,1)";
constexpr std::string_view uniform_draw = "aunif(0.5,0.5)";

bool is_grouped(const Factor& factor) { return factor.scope == Scope::layout && !factor.effect.empty(); }

std::string effect_name(const std::string& effect) { return lower(spice_name(effect)); }

/// The expression, held where the equations are valid for the instance's size.
std::string kept_valid(const ModelCard& card, ParameterId parameter, const std::string& value) {
  const double lowest = lowest_valid(card, parameter, 0.0, 0.0);
  if (!std::isfinite(lowest)) return value;
  const ParameterRole role = info(card, parameter).role;
  if (role != ParameterRole::length_offset && role != ParameterRole::width_offset)
    return fmt::format("max({},{})", value, lowest);
  return fmt::format("max({},{}-{}*{{{}}})", value, lowest, 1.0 - least_channel_share,
                     role == ParameterRole::length_offset ? 'l' : 'w');
}

class CardLibrary {
 public:
  explicit CardLibrary(const LibraryContents& contents)
      : contents_(contents), model_(contents.model), cards_(spice_names(model_.card_names())) {
    // Named after the first card, so that two libraries in one circuit do not share nodes.
    prefix_ = "wf_" + lower(cards_.front());
    for (const Factor& factor : model_.factors) {
      if (is_grouped(factor) && index_of(grouped_, effect_name(factor.effect)) < 0)
        grouped_.push_back(effect_name(factor.effect));
    }
  }

  [[nodiscard]] std::string library() const {
    std::string text = library_header(
        contents_,
        {model_.cards.front().model->ngspice_note(),
         "Use:  .lib models.lib tt   and   X1 d g s b " + cards_.front() + " w=... l=... m=1",
         "A .param after the .lib line overrides a switch or a corner parameter. 'reset' draws anew."});
    for (const Corner& corner : library_corners(contents_)) {
      text += fmt::format("\n.lib {}\n", corner.name);
      for (const std::string& name : corner.name == user_section ? contents_.space.setting_names() : Names{})
        text += fmt::format(".param {}=0\n", name);
      for (int card = 0; card < std::ssize(cards_); ++card) text += subcircuit(card, &corner, {});
      text += fmt::format(".endl {}\n", corner.name);
    }
    for (const StatisticalSection& section : statistical_sections) {
      text += fmt::format("\n.lib {}\n.param mc_process=1 mc_mismatch=1\n", section.name);
      for (const std::string& effect : effects_of(model_))
        text += fmt::format(".param acv_{}=1\n", effect_name(effect));
      for (const std::string& effect : grouped_) text += fmt::format(".param acv_{}_reference=0\n", effect);
      text += global_draws(section);
      for (int card = 0; card < std::ssize(cards_); ++card) text += subcircuit(card, nullptr, section);
      text += fmt::format(".endl {}\n", section.name);
    }
    return text;
  }

  [[nodiscard]] std::string deck() const {
    std::string circuit;
    Names outputs;
    Names legend;
    for (const Performance& p : shown_currents()) {
      const std::size_t k = outputs.size() + 1;
      const auto [w, l] = p.w > 0.0 ? std::pair(p.w, p.l) : default_size(model_, p.card);
      circuit += fmt::format(
          "X{0} d{0} g{0} s{0} b{0} {1} w={2} l={3}\nVd{0} d{0} 0 {4}\nVg{0} g{0} 0 {5}\nVs{0} s{0} 0 "
          "{6}\nVb{0} b{0} 0 {7}\n",
          k, cards_[p.card], w, l, p.bias.vd, p.bias.vg, p.bias.vs, p.bias.vb);
      if (k == 1) circuit += fmt::format(".temp {}\n", p.bias.temp);
      outputs.push_back(fmt::format("id{}", k));
      legend.push_back(
          fmt::format("id{} is the drain current of {} at {}", k, cards_[p.card], describe(p.bias)));
    }
    std::string body = "op\n";
    for (std::size_t k = 1; k <= outputs.size(); ++k) body += fmt::format("let id{0} = -i(vd{0})\n", k);
    legend.emplace_back("Run in this folder:  ngspice -b mc.cir");
    return library_header(contents_, legend) + ".lib models.lib mc\n" + circuit +
           control_loop(contents_, "reset\n" + body, outputs);
  }

 private:
  /// The model's own currents, or Idsat of each card that has none; a dozen at most.
  [[nodiscard]] std::vector<Performance> shown_currents() const {
    std::vector<Performance> shown;
    for (Performance p : model_.performances()) {
      const double supply = sign_of(model_.cards[p.card].type) * std::abs(p.bias.vg);
      if (p.monitor != Monitor::current) p.bias = {supply, supply, 0.0, 0.0, p.bias.temp};
      const auto same = [&](const Performance& other) {
        return other.card == p.card && other.w == p.w && other.l == p.l && other.bias == p.bias;
      };
      if (shown.size() < 12 && std::ranges::none_of(shown, same) &&
          (shown.empty() || p.bias.temp == shown[0].bias.temp))
        shown.push_back(p);
    }
    if (shown.empty())
      shown.push_back(
          {"", 0, Monitor::current, {sign_of(model_.cards[0].type), sign_of(model_.cards[0].type)}});
    return shown;
  }

  [[nodiscard]] std::string global_draws(const StatisticalSection& section) const {
    std::string text;
    const auto draw = [&](const std::string& node, std::string_view distribution, const std::string& what) {
      text += spice_comment(what) + fmt::format(".global {0}\nV{0} {0} 0 {{{1}}}\n", node, distribution);
    };
    for (std::size_t k = 0; k < model_.factors.size(); ++k) {
      const Factor& factor = model_.factors[k];
      if (!section.holds(factor.scope)) continue;
      if (factor.scope != Scope::device) draw(fmt::format("{}_z{}", prefix_, k), normal_draw, factor.name);
      if (is_grouped(factor)) draw(fmt::format("{}_y{}", prefix_, k), normal_draw, factor.name + ", group 2");
    }
    for (std::size_t k = 0; k < model_.patterns.size(); ++k) {
      if (!section.process || !is_process(model_.patterns[k].scope)) continue;
      draw(fmt::format("{}_u{}", prefix_, k), uniform_draw, model_.patterns[k].name + ": which site");
      for (Index j = 0; j < std::ssize(model_.parameters); ++j) {
        const std::string table = pattern_shift(k, j, fmt::format("{}_u{}", prefix_, k));
        if (!table.empty())
          text +=
              fmt::format(".global {0}_p{1}_{2}\nB{0}_p{1}_{2} {0}_p{1}_{2} 0 V={3}\n", prefix_, k, j, table);
      }
    }
    return text;
  }

  /// The pattern's shift of a parameter at the site that a node's uniform draw picks; empty for none.
  [[nodiscard]] std::string pattern_shift(std::size_t k, Index j, const std::string& node) const {
    const Pattern& pattern = model_.patterns[k];
    return staircase(pattern, j, 1.0 / unit(j),
                     fmt::format("floor({}*v({}))", site_slots(pattern).size(), node));
  }

  /// Shifts are carried in units of the parameter's own size, which suits ngspice's tolerances.
  [[nodiscard]] double unit(Index j) const {
    return scale_of(model_.cards[model_.parameters[j].card], id_in_card(model_, j));
  }

  /// The factor's draw as this instance sees it.
  [[nodiscard]] std::string seen_draw(std::size_t k) const {
    const Factor& factor = model_.factors[k];
    std::string draw = factor.scope == Scope::device
                           ? fmt::format("{{mc_mismatch}}*v(z{})", k)
                           : fmt::format("{{{}}}*v({}_z{})",
                                         is_process(factor.scope) ? "mc_process" : "mc_mismatch", prefix_, k);
    const std::string effect = effect_name(factor.effect);
    if (is_grouped(factor)) {
      draw = fmt::format(
          "{{mc_mismatch}}*(({{{0}}} > 1.5 || ({{{0}}} < 0.5 && v(pick_{0}) > 0)) ? v({1}_y{2}) : "
          "{{1-acv_{0}_reference}}*v({1}_z{2}))",
          effect, prefix_, k);
    }
    if (!factor.effect.empty()) draw += fmt::format("*{{acv_{}}}", effect);
    return factor.area > 0.0 ? draw + fmt::format("*{{sqrt({}/(w*l*m))}}", factor.area) : draw;
  }

  /// Returns the sum of a parameter's random terms, and notes the device's own draws that it uses.
  std::string random_shift(Index j, const StatisticalSection& section,
                           std::map<std::string, std::string_view>& own_draws) const {
    std::string sum;
    for (std::size_t k = 0; k < model_.factors.size(); ++k) {
      const Factor& factor = model_.factors[k];
      if (factor.loadings[j] == 0.0 || !section.holds(factor.scope)) continue;
      sum += "\n+" + plus_times(factor.loadings[j] / unit(j), seen_draw(k));
      if (factor.scope == Scope::device) own_draws[fmt::format("z{}", k)] = normal_draw;
      if (is_grouped(factor)) own_draws["pick_" + effect_name(factor.effect)] = normal_draw;
    }
    for (std::size_t k = 0; k < model_.patterns.size(); ++k) {
      if (!section.holds(model_.patterns[k].scope) || !moves(model_.patterns[k], j)) continue;
      if (is_process(model_.patterns[k].scope)) {
        sum += fmt::format("\n+ + {{mc_process}}*v({}_p{}_{})", prefix_, k, j);
        continue;
      }
      // Within a die, each instance is at a site of its own.
      const std::string site = fmt::format("site{}", k);
      own_draws[site] = uniform_draw;
      sum += "\n+ + {mc_mismatch}*" + pattern_shift(k, j, site);
    }
    return sum;
  }

  /// At a corner, or else with the section's random terms.
  [[nodiscard]] std::string subcircuit(int index, const Corner* corner,
                                       const StatisticalSection& section) const {
    const ModelCard& card = model_.cards[index];
    const auto [w, l] = default_size(model_, index);
    std::string text = fmt::format(".subckt {} d g s b w={} l={} m=1 acv_sign=1", cards_[index], w, l);
    for (const std::string& effect : grouped_) text += fmt::format(" {}=1", effect);
    text += '\n';
    Names values = value_texts(card);
    std::map<std::string, std::string_view> own_draws;
    for (Index j = 0; j < std::ssize(model_.parameters); ++j) {
      if (model_.parameters[j].card != index) continue;
      const ParameterId p = id_in_card(model_, j);
      const std::string shift =
          corner != nullptr ? corner_shift(contents_, *corner, j) : random_shift(j, section, own_draws);
      if (shift.empty()) continue;
      const std::string name = lower(info(card, p).name);
      text += corner != nullptr ? fmt::format(".param p_{}={{{}{}}}\n", name, card[p], shift)
                                : fmt::format("Bd_{0} d_{0} 0 V=0{1}\n", name, shift);
      std::string& value = values[p] = corner != nullptr
                                           ? fmt::format("{{p_{}}}", name)
                                           : fmt::format("{}+{}*v(d_{})", card[p], unit(j), name);
      value = kept_valid(card, p, value);
    }
    for (const auto& [node, draw] : own_draws) text += fmt::format("V{0} {0} 0 {{{1}}}\n", node, draw);
    return text + card.model->subcircuit_body(card, cards_[index], Simulator::ngspice, values) + ".ends\n";
  }

  const LibraryContents& contents_;
  const StatisticalModel& model_;
  Names cards_;
  std::string prefix_;
  Names grouped_;
};

}  // namespace

ExportedFiles export_ngspice(const LibraryContents& contents, Notices& notices) {
  if (contents.model.cards.empty()) return export_ngspice_parameters(contents, notices);
  const CardLibrary library(contents);
  return {{"models.lib", library.library()}, {"mc.cir", library.deck()}};
}

}  // namespace waferfit
