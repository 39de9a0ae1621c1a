// A model of the user's own deck, or of a surface, as ngspice `.param`s. The factors are plain `.param`s too,
// and the deck's loop sets each once a run with `alterparam`.

#include <utility>

#include "export/ngspice.hpp"
#include "io/card_writer.hpp"
#include "io/text.hpp"
namespace waferfit {
namespace {

/// A surface as a deck of its own, with each output on a node.
DeckSpec deck_of_surface(const SurfaceSpec& surface, const StatisticalModel& model, const Names& names) {
  DeckSpec deck{{}, "* a response surface\n", spice_names(surface.outputs)};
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

/// An `.include` or `.lib` line with its file made absolute, since the exported deck lives elsewhere.
std::string relocated(std::string_view line, const std::filesystem::path& home) {
  const Names parts = words(line);
  const std::string keyword = lower(parts[0]);
  if (!(keyword.starts_with(".inc") && parts.size() >= 2) && !(keyword == ".lib" && parts.size() >= 3))
    return std::string(line);
  std::string_view rest = trim(trim(line).substr(keyword.size()));
  const bool quoted = rest[0] == '"' || rest[0] == '\'';
  const std::size_t end = std::min(quoted ? rest.find(rest[0], 1) : rest.find_first_of(" \t"), rest.size());
  const std::filesystem::path file = home / rest.substr(quoted ? 1 : 0, end - (quoted ? 1 : 0));
  if (!std::filesystem::exists(file)) return std::string(line);
  return fmt::format("{} \"{}\"{}", keyword, printable(file.string()),
                     rest.substr(std::min(end + (quoted ? 1 : 0), rest.size())));
}

/// A control line with the files that it loads, or the folders that it searches, made absolute.
std::string relocated_command(std::string_view line, const std::filesystem::path& home) {
  static const Names loaders = words("source osdi pre_osdi codemodel");
  Names parts = words(line);
  const bool sets_search_path = parts.size() > 1 && lower(parts[1]).starts_with("sourcepath");
  if (parts.empty() || (index_of(loaders, parts[0]) < 0 && !sets_search_path)) return std::string(line);
  std::string spaced;
  for (const char c : line)
    spaced += sets_search_path && (c == '(' || c == ')') ? fmt::format(" {} ", c) : std::string(1, c);
  parts = words(spaced);
  for (std::string& part : std::span(parts).subspan(1)) {
    const std::filesystem::path file = home / join(words(part, "\"'"), "");
    std::error_code unreadable;
    if (!std::filesystem::exists(file, unreadable)) continue;
    part = printable(file.lexically_normal().string());
    if (part.find(' ') != std::string::npos) part = fmt::format("'{}'", part);
  }
  return join(parts, " ");
}

class ParameterLibrary {
 public:
  explicit ParameterLibrary(const LibraryContents& contents)
      : contents_(contents), model_(contents.model), names_(spice_names(model_.labels())) {
    // A lookup table has no place in a .param, so patterns go out as normal factors of the same covariance.
    for (const Pattern& pattern : std::exchange(model_.patterns, {}))
      model_.add_factors(pattern.name, pattern.scope, covariance_of(pattern));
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
    const auto* surface = std::get_if<SurfaceSpec>(&model_.response);
    const DeckSpec source =
        surface != nullptr ? deck_of_surface(*surface, model_, names_) : std::get<DeckSpec>(model_.response);
    const std::filesystem::path home = std::filesystem::path(source.path).parent_path();
    std::string circuit;
    std::string analyses;
    bool in_control = false;
    Lines lines(source.text);
    for (std::string_view line; lines.next(line);) {
      const std::string keyword =
          trim(line).empty() || lines.number() == 1 ? ".end" : lower(words(trim(line))[0]);
      if (keyword == ".control" || keyword == ".endc") {
        in_control = keyword == ".control";
      } else if (keyword != ".end" && keyword != "quit" && keyword != "exit") {
        (in_control ? analyses : circuit) +=
            (in_control ? relocated_command(line, home) : relocated(line, home)) + '\n';
      }
    }
    std::string draws;
    for (std::size_t k = 0; k < model_.factors.size(); ++k)
      draws += fmt::format("let wf_draw = sgauss(0)\nalterparam wf_z{} = $&wf_draw\n", k);
    // The user's outputs may be spread over several plots, so their own lines print them.
    return library_header(contents_,
                          {"Each run draws every factor once. Run in this folder:  ngspice -b mc.cir"}) +
           circuit + ".lib models.lib mc\n" +
           control_loop(contents_, draws + "reset\n" + (analyses.empty() ? "run\n" : analyses),
                        surface != nullptr ? source.outputs : Names{});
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
        sum += plus_times(model_.factors[k].loadings(j), fmt::format("wf_z{}", k));
    }
    return sum;
  }

  const LibraryContents& contents_;
  StatisticalModel model_;
  Names names_;
};

}  // namespace

std::filesystem::path startup_file_of(const StatisticalModel& model) {
  const auto* deck = std::get_if<DeckSpec>(&model.response);
  for (const char* name : {".spiceinit", "spice.rc"}) {
    const std::filesystem::path file =
        deck == nullptr ? "" : std::filesystem::path(deck->path).parent_path() / name;
    std::error_code unreadable;
    if (std::filesystem::is_regular_file(file, unreadable)) return file;
  }
  return {};
}

std::string relocated_startup_file(const std::filesystem::path& file) {
  const std::string original = read_text(file);
  std::string text =
      spice_comment("From " + file.string() + ", which ngspice reads beside the deck of this model.");
  Lines lines(original);
  for (std::string_view line; lines.next(line);) text += relocated_command(line, file.parent_path()) + '\n';
  return text;
}

ExportedFiles export_ngspice_parameters(const LibraryContents& contents) {
  const ParameterLibrary library(contents);
  return {{"models.lib", library.library()}, {"mc.cir", library.deck()}};
}

}  // namespace waferfit
