// Monte Carlo on a model's own deck or surface. The loop sets each draw once a run with `alterparam`, so that
// a `reset` among the user's commands does not draw another chip.

#include "export/deck_loop.hpp"
#include "export/ngspice.hpp"
#include "export/parameter_library.hpp"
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

/// Adds the draws that the elements need.
DeckOutputs with_mismatch(const LibraryContents& contents, DeckOutputs deck, std::set<std::string>& draws) {
  const Netlist netlist(deck);
  std::set<std::string> own;
  deck.text = netlist.rewritten([&](const Netlist::Element& element) {
    return with_own_mismatch(contents, netlist, element, [&](std::size_t k) {
      return *own.insert(contents.draw(k) + element.suffix).first;
    });
  });
  for (const std::string& draw : own)
    deck.text.insert(deck.text.find('\n') + 1, fmt::format(".param {}=0\n", draw));
  draws.merge(own);
  return deck;
}

std::string looping_deck(const LibraryContents& contents) {
  const StatisticalModel& model = contents.model;
  const auto* own = std::get_if<DeckOutputs>(&model.response);
  DeckOutputs source =
      own != nullptr ? *own : deck_of_surface(surface_of(model), model, spice_names(model.labels()));
  std::set<std::string> draws;
  const bool by_element = has_own_mismatch(contents);
  if (by_element) source = with_mismatch(contents, source, draws);
  for (std::size_t k = 0; k < model.factors.size(); ++k) {
    if (!by_element || model.factors[k].scope != Scope::device) draws.insert(contents.draw(k));
  }
  std::string commands;
  for (const std::string& draw : draws)
    commands += fmt::format("let wf_draw = sgauss(0)\nalterparam {} = $&wf_draw\n", draw);
  const DeckParts parts = parts_of(source);
  // The user's outputs may be spread over several plots, so their own lines print them.
  return library_header(contents,
                        {"Each run draws every factor once. Run in this folder:  ngspice -b mc.cir"}) +
         parts.circuit + ".lib models.lib mc\n" +
         control_loop(contents, commands + parts.analyses, own == nullptr ? source.outputs : Names{});
}

}  // namespace

ExportedFiles parameter_decks(const LibraryContents& contents, Notices& notices) {
  ExportedFiles files{{"mc.cir", looping_deck(contents)}};
  const auto* deck = std::get_if<DeckOutputs>(&contents.model.response);
  if (deck == nullptr) return files;
  const std::string typical = parameter_section(contents, contents.sections.front(), true);
  if (const auto fault = find_loop_fault(contents, *deck, typical)) {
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
