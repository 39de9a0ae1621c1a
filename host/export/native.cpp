// Native cards and statistics for simulators that have the model built in.

#include <cassert>
#include <utility>

#include "export/library.hpp"
#include "model/cards.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// Format strings. {0} is a name and {1} a value or a list, unless a comment says otherwise.
struct SimulatorSyntax {
  Simulator simulator;
  std::string_view file;
  std::string_view comment;
  std::string_view opening;
  std::string_view begin_section;
  std::string_view end_section;
  std::string_view parameter;
  std::string_view global_draw;
  std::string_view mismatch_declaration;  // outside the subcircuit
  std::string_view mismatch_draw;         // inside it
  std::string_view begin_subcircuit;      // name, w, l
  std::string_view end_subcircuit;
  std::string_view area;
  std::string_view how_to_run;
};

// In HSPICE a parameter that holds agauss() is drawn at each use, and one that copies it is drawn once.
// In Xyce and Spectre, m is the simulator's own multiplier on a subcircuit, so mismatch takes it as `mult`.
constexpr std::array<SimulatorSyntax, 3> simulator_syntaxes{{
    {Simulator::xyce, "models.lib", "*", "", ".lib {0}\n", ".endl {0}\n", ".param {0}={{{1}}}\n",
     ".global_param {0}={{agauss(0,1,1)}}\n", "", ".param {0}={{agauss(0,1,1)}}\n",
     ".subckt {0} d g s b params: w={1} l={2} mult=1 acv_sign=1\n", ".ends\n", "(w*l*mult)",
     "Monte Carlo:  .sampling useExpr=true   and   .options samples numsamples=1000"},
    {Simulator::hspice, "models.lib", "*", "", ".lib {0}\n", ".endl {0}\n", ".param {0}='{1}'\n",
     ".param {0}_draw=agauss(0,1,1)\n.param {0}={0}_draw\n", "",
     ".param {0}_draw=agauss(0,1,1)\n.param {0}={0}_draw\n",
     ".subckt {0} d g s b w={1} l={2} mult=1 acv_sign=1\n", ".ends\n", "(w*l*mult)",
     "Monte Carlo:  add 'sweep monte=1000' to the analysis"},
    {Simulator::spectre, "models.scs", "//", "simulator lang=spectre\nlibrary waferfit\n", "section {0}\n",
     "endsection {0}\n", "parameters {0}={1}\n",
     "parameters {0}=0\nstatistics {{\n  process {{\n    vary {0} dist=gauss std=1\n  }}\n}}\n",
     "parameters {0}=0\nstatistics {{\n  mismatch {{\n    vary {0} dist=gauss std=1\n  }}\n}}\n", "",
     "subckt {0} (d g s b)\nparameters w={1} l={2} mult=1 acv_sign=1\n", "ends {0}\n", "(w*l*mult)",
     "Monte Carlo:  mc1 montecarlo variations=all numruns=1000 { ... }"},
}};

template <class... Args>
std::string filled(std::string_view pattern, const Args&... args) {
  return fmt::format(fmt::runtime(pattern), args...);
}

class NativeLibrary {
 public:
  NativeLibrary(const LibraryContents& contents, const SimulatorSyntax& syntax)
      : contents_(contents), syntax_(syntax), model_(contents.model) {
    for (const Pattern& pattern : std::exchange(model_.patterns, {}))
      add_factors(model_, pattern.name, is_process(pattern.scope) ? Scope::die : Scope::device,
                  covariance_of(pattern));
    // Without cards there is no subcircuit to draw mismatch in.
    for (Factor& factor : model_.factors) factor.area *= model_.cards.empty() ? 0.0 : 1.0;
  }

  [[nodiscard]] std::string text() const {
    std::string text =
        library_header(contents_,
                       {fmt::format("For {}. waferfit's tests do not run this simulator: "
                                    "check tt against 'waferfit eval' before you rely on it.",
                                    simulator_names()[static_cast<std::size_t>(syntax_.simulator)]),
                        "Patterns are normal factors of the same covariance here, and all "
                        "instances are in one layout group.",
                        "Give parallel devices as mult, so that mismatch scales with them.",
                        std::string(syntax_.how_to_run)},
                       syntax_.comment);
    text += syntax_.opening;
    for (const Corner& corner : library_corners(contents_)) {
      text += "\n" + filled(syntax_.begin_section, corner.name);
      for (const std::string& name : corner.name == user_section ? contents_.space.setting_names() : Names{})
        text += filled(syntax_.parameter, name, 0);
      text += definitions(
                  [&](Index j) {
                    return corner_shift(contents_, corner, j, model_.cards.empty() ? "1e-12" : syntax_.area);
                  },
                  {}) +
              filled(syntax_.end_section, corner.name);
    }
    for (const StatisticalSection& section : statistical_sections)
      text += "\n" + filled(syntax_.begin_section, section.name) + statistics(section) +
              filled(syntax_.end_section, section.name);
    return text + (syntax_.opening.empty() ? "" : "endlibrary waferfit\n");
  }

 private:
  [[nodiscard]] std::string statistics(const StatisticalSection& section) const {
    std::string text;
    std::vector<std::size_t> active;
    for (std::size_t k = 0; k < model_.factors.size(); ++k) {
      const bool own = model_.factors[k].scope == Scope::device;
      if (!section.holds(model_.factors[k].scope)) continue;
      active.push_back(k);
      text += spice_comment(model_.factors[k].name, syntax_.comment) +
              filled(own && !model_.cards.empty() ? syntax_.mismatch_declaration : syntax_.global_draw,
                     draw_name(k));
    }
    const auto shift = [&](Index j) {
      std::string sum;
      for (const std::size_t k : active) {
        const Factor& factor = model_.factors[k];
        sum += plus_times(
            factor.loadings[j],
            draw_name(k) + (factor.area > 0.0 ? fmt::format("*sqrt({}/{})", factor.area, syntax_.area) : ""));
      }
      return sum;
    };
    return text + definitions(shift, active);
  }

  static std::string draw_name(std::size_t k) { return fmt::format("wf_z{}", k); }

  template <class Shift>
  [[nodiscard]] std::string definitions(const Shift& shift, const std::vector<std::size_t>& factors) const {
    const Names names = spice_names(model_.cards.empty() ? model_.labels() : model_.card_names());
    std::string text = model_.cards.empty() ? filled(syntax_.parameter, "acv_sign", 1) : "";
    for (int k = 0; k < std::ssize(names); ++k) {
      text += model_.cards.empty() ? filled(syntax_.parameter, names[k],
                                            fmt::format("{}{}", model_.parameters[k].nominal, shift(k)))
                                   : subcircuit(k, names[k], shift, factors);
    }
    return text;
  }

  template <class Shift>
  [[nodiscard]] std::string subcircuit(int index, const std::string& name, const Shift& shift,
                                       const std::vector<std::size_t>& factors) const {
    const ModelCard& card = model_.cards[index];
    Names values = value_texts(card);
    Vector own = Vector::Zero(std::ssize(model_.parameters));
    for (Index j = 0; j < own.size(); ++j) {
      if (model_.parameters[j].card != index) continue;
      values[id_in_card(model_, j)] += shift(j);
      own(j) = 1.0;
    }
    const auto [w, l] = default_size(model_, index);
    std::string text = filled(syntax_.begin_subcircuit, name, w, l);
    for (const std::size_t k : factors) {
      if (model_.factors[k].scope == Scope::device &&
          to_vector(model_.factors[k].loadings).cwiseAbs().dot(own) > 0.0)
        text += filled(syntax_.mismatch_draw, draw_name(k));
    }
    return text + card.model->subcircuit_body(card, name, syntax_.simulator, values) +
           filled(syntax_.end_subcircuit, name);
  }

  const LibraryContents& contents_;
  const SimulatorSyntax& syntax_;
  StatisticalModel model_;
};

}  // namespace

ExportedFiles export_native(const LibraryContents& contents, Simulator simulator) {
  const auto* syntax = std::ranges::find(simulator_syntaxes, simulator, &SimulatorSyntax::simulator);
  assert(syntax != simulator_syntaxes.end());
  return {{std::string(syntax->file), NativeLibrary(contents, *syntax).text()}};
}

}  // namespace waferfit
