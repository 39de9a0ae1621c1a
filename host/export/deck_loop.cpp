#include "export/deck_loop.hpp"

#include "export/ngspice.hpp"
#include "export/relocation.hpp"
#include "propagation/deck.hpp"
#include "propagation/deck_text.hpp"
#include "text/lines.hpp"

namespace waferfit {
namespace {

/// `print` gives six or seven digits, and `.meas` may give five.
constexpr double printed_precision = 1e-4;

/// `alterparam` outlasts `reset`, so each run must first take back those of the run before.
std::string undoing(std::string_view command, const DeckOutputs& deck) {
  const Names parts = words(command, " \t=");
  if (parts.size() < 3 || !same_letters(parts[0], "alterparam")) return {};
  const std::optional<double> value = find_parameter_in_deck(deck, parts[1]);
  return value ? fmt::format("alterparam {} = {}\n", parts[1], *value) : "";
}

}  // namespace

DeckParts parts_of(const DeckOutputs& deck) {
  const std::filesystem::path home = std::filesystem::path(deck.path).parent_path();
  std::string circuit;
  std::string undo;
  std::string commands;
  bool in_control = false;
  Lines lines(deck.text);
  for (std::string_view line; lines.next(line);) {
    if (trim(line).empty() || lines.number() == 1) continue;
    const std::string keyword = lower(words(trim(line))[0]);
    if (keyword == ".end" || keyword == "quit" || keyword == "exit") continue;
    if (keyword == ".control" || keyword == ".endc") {
      in_control = keyword == ".control";
    } else if (in_control) {
      undo += undoing(line, deck);
      commands += relocated_command(line, home) + '\n';
    } else {
      circuit += relocated(line, home) + '\n';
    }
  }
  return {circuit, undo + "reset\n" + (commands.empty() ? "run\n" : commands)};
}

std::optional<std::string> find_loop_fault(const LibraryContents& contents, const DeckOutputs& deck,
                                           const std::string& section) {
  LibraryContents twice = contents;
  twice.runs = 2;
  const DeckParts parts = parts_of(deck);
  DeckOutputs trial{deck.path,
                    "* trial\n" + parts.circuit + section +
                        control_loop(twice, parts.analyses + "echo wf_last_run = $&wf_run\n", {}),
                    deck.outputs};
  trial.outputs.emplace_back("wf_last_run");
  const Vector own =
      make_response(contents.model, contents.simulator)->evaluate(nominal_of(contents.model)).col(0);
  Vector looped;
  try {
    looped = make_deck_response(trial, {}, contents.simulator)->evaluate(Matrix(0, 1)).col(0);
  } catch (const Error& error) {
    return error.what();
  }
  if (looped(own.size()) != twice.runs - 1) return "the loop ends after one run";
  for (Index i = 0; i < own.size(); ++i) {
    if (std::abs(looped(i) - own(i)) > printed_precision * std::abs(own(i)))
      return fmt::format("'{}' is {:g} in the second run, and not {:g}", deck.outputs[i], looped(i), own(i));
  }
  return std::nullopt;
}

}  // namespace waferfit
