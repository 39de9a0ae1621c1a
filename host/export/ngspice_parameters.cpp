// A model of the user's own deck, or of a surface, as ngspice `.param`s. The factors are plain `.param`s too,
// and the deck's loop sets each once a run with `alterparam`.

#include <utility>

#include "export/deck_loop.hpp"
#include "export/ngspice.hpp"
#include "export/relocation.hpp"
#include "text/spice_text.hpp"
namespace waferfit {
namespace {

/// A surface as a deck of its own, with each output on a node.
DeckOutputs deck_of_surface(const Surface& surface, const StatisticalModel& model, const Names& names) {
  DeckOutputs deck{{}, "* a response surface\n", spice_names(surface.outputs)};
  const auto shift = [&](Index j) { return fmt::format("({}-({}))", names[j], model.parameters[j].nominal); };
  for (std::size_t j = 0; j < names.size(); ++j)
    deck.text += fmt::format(".param {}={}\n", names[j], model.parameters[j].nominal);
  std::string control = ".control\nop\n";
  for (Index i = 0; i < surface.linear.rows(); ++i) {
    std::string sum = fmt::format("{}", surface.constant(i));
    for (Index a = 0; a < surface.linear.cols(); ++a) {
      sum += plus_times(surface.linear(i, a), shift(a));
      for (Index b = 0; !surface.quadratic.empty() && b < surface.linear.cols(); ++b)
        sum += plus_times(surface.quadratic[i](a, b), shift(a) + "*" + shift(b));
    }
    deck.text += fmt::format("Vwf_out{0} wf_out{0} 0 {{{1}}}\n", i, sum);
    deck.outputs[i] = "out_" + lower(deck.outputs[i]);
    control += fmt::format("let {} = v(wf_out{})\n", deck.outputs[i], i);
  }
  deck.text += control + ".endc\n";
  return deck;
}

class ParameterLibrary {
 public:
  explicit ParameterLibrary(const LibraryContents& contents)
      : contents_(contents), model_(contents.model), names_(spice_names(model_.labels())) {
    // A lookup table has no place in a .param, so patterns go out as normal factors of the same covariance.
    for (const Pattern& pattern : std::exchange(model_.patterns, {}))
      add_factors(model_, pattern.name, pattern.scope, covariance_of(pattern));
  }

  [[nodiscard]] std::string library() const {
    std::string text = library_header(
        contents_, {"The model's parameters. Put '.lib models.lib SECTION' after your own .param lines, "
                    "which it overrides.",
                    "In the mc sections, set each wf_z to a unit normal with alterparam before each reset, "
                    "as mc.cir does.",
                    "A .param is shared by all instances, so mismatch factors here describe one device."});
    for (const Corner& corner : library_corners(contents_)) {
      text += fmt::format("\n.lib {}\n.param acv_sign=1\n", corner.name);
      for (const std::string& name : corner.name == user_section ? contents_.space.setting_names() : Names{})
        text += fmt::format(".param {}=0\n", name);
      text += definitions([&](Index j) { return corner_shift(contents_, corner, j, "1e-12"); }) +
              fmt::format(".endl {}\n", corner.name);
    }
    for (const StatisticalSection& section : statistical_sections) {
      text += fmt::format("\n.lib {}\n", section.name);
      for (std::size_t k = 0; k < model_.factors.size(); ++k)
        text += spice_comment(model_.factors[k].name) + fmt::format(".param wf_z{}=0\n", k);
      text += definitions([&](Index j) { return random_shift(j, section); }) +
              fmt::format(".endl {}\n", section.name);
    }
    return text;
  }

  [[nodiscard]] std::string deck() const {
    const auto* own = std::get_if<DeckOutputs>(&model_.response);
    const DeckOutputs source = own != nullptr ? *own : deck_of_surface(surface_of(model_), model_, names_);
    const DeckParts parts = parts_of(source);
    std::string draws;
    for (std::size_t k = 0; k < model_.factors.size(); ++k)
      draws += fmt::format("let wf_draw = sgauss(0)\nalterparam wf_z{} = $&wf_draw\n", k);
    // The user's outputs may be spread over several plots, so their own lines print them.
    return library_header(contents_,
                          {"Each run draws every factor once. Run in this folder:  ngspice -b mc.cir"}) +
           parts.circuit + ".lib models.lib mc\n" +
           control_loop(contents_, draws + parts.analyses, own == nullptr ? source.outputs : Names{});
  }

  [[nodiscard]] std::string without_variation() const {
    return definitions([](Index) { return ""; });
  }

 private:
  template <class Shift>
  [[nodiscard]] std::string definitions(const Shift& shift) const {
    std::string text;
    for (Index j = 0; j < std::ssize(names_); ++j)
      text += fmt::format(".param {}={{{}{}}}\n", names_[j], model_.parameters[j].nominal, shift(j));
    return text;
  }

  [[nodiscard]] std::string random_shift(Index j, const StatisticalSection& section) const {
    std::string sum;
    for (std::size_t k = 0; k < model_.factors.size(); ++k) {
      if (section.holds(model_.factors[k].scope))
        sum += plus_times(model_.factors[k].loadings[j], fmt::format("wf_z{}", k));
    }
    return sum;
  }

  const LibraryContents& contents_;
  StatisticalModel model_;
  Names names_;
};

}  // namespace

ExportedFiles export_ngspice_parameters(const LibraryContents& contents, Notices& notices) {
  const ParameterLibrary library(contents);
  ExportedFiles files{{"models.lib", library.library()}, {"mc.cir", library.deck()}};
  const auto* deck = std::get_if<DeckOutputs>(&contents.model.response);
  if (deck == nullptr) return files;
  if (const auto fault = find_loop_fault(contents, *deck, library.without_variation())) {
    notify(notices,
           "mc.cir is left out, since the deck cannot be run in a loop: {}. Keep its control lines in the "
           "deck itself, and let them undo what they change. The library is not affected",
           *fault);
    files.erase("mc.cir");
  }
  if (const auto startup = relocated_startup_file(std::filesystem::path(deck->path).parent_path()))
    files[".spiceinit"] = *startup;
  return files;
}

}  // namespace waferfit
