#include "propagation/deck.hpp"

#include <atomic>

#include "io/numbers.hpp"
#include "io/output_folder.hpp"
#include "io/text.hpp"
#include "support/parallel.hpp"
#include "support/process.hpp"

namespace waferfit {
namespace {

bool is_name_character(char c) { return is_letter(c) || is_digit(c) || c == '_'; }

/// The value after "name =" in one line of a `.param` statement, as a view into the line.
std::optional<std::string_view> value_in(std::string_view line, std::string_view name) {
  for (std::size_t equals = line.find('='); equals != std::string_view::npos;
       equals = line.find('=', equals + 1)) {
    const std::string_view left = trim(line.substr(0, equals));
    if (left.size() <= name.size() || !same_letters(left.substr(left.size() - name.size()), name) ||
        is_name_character(left[left.size() - name.size() - 1]))
      continue;
    const std::string_view right = trim(line.substr(equals + 1));
    if (right.empty()) break;
    const bool wrapped = right[0] == '{' || right[0] == '\'';
    return right.substr(
        0, wrapped ? right.find(right[0] == '{' ? '}' : '\'', 1) + 1 : right.find_first_of(" \t,"));
  }
  return std::nullopt;
}

struct Definition {
  std::string_view value;
  std::size_t line = 0;
};

/// The last top-level definition, which is the one that ngspice uses.
Definition find_definition(const DeckSpec& deck, const std::string& name) {
  Definition found;
  int depth = 0;
  bool in_param = false;
  Lines lines(deck.text);
  for (std::string_view line; lines.next(line);) {
    line = trim(line.substr(0, std::min(line.find(';'), line.find(" $"))));
    if (line.empty() || line.starts_with('*') || lines.number() == 1) continue;
    const std::string keyword = lower(line.substr(0, line.find_first_of(" \t")));
    depth += keyword == ".subckt" ? 1 : (keyword == ".ends" ? -1 : 0);
    if (!line.starts_with('+')) in_param = keyword == ".param" && depth == 0;
    if (const auto value = in_param ? value_in(line, name) : std::nullopt) found = {*value, lines.number()};
  }
  if (found.line == 0)
    fail(
        "{}: there is no '.param {}=VALUE' outside subcircuits and included files; the first line is a title",
        deck.path, excerpt(name));
  return found;
}

/// What ngspice said that tells why it failed.
std::string complaint(const ProcessResult& run) {
  Names said;
  for (const std::string& line : words(run.errors + "\n" + run.output, "\r\n")) {
    if (!trim(line).empty() && !line.starts_with("Note:")) said.push_back(to_utf8(trim(line).substr(0, 200)));
  }
  const auto first = std::ranges::find_if(
      said, [](const std::string& line) { return lower(line).find("error") != std::string::npos; });
  said.erase(said.begin(),
             first == said.end() ? said.begin() : first - std::min<std::ptrdiff_t>(first - said.begin(), 2));
  said.resize(std::min<std::size_t>(said.size(), 7));
  return said.empty() ? "nothing" : join(said, " | ");
}

class DeckResponse final : public Response {
 public:
  DeckResponse(DeckSpec deck, Names parameters, SimulatorOptions simulator)
      : deck_(std::move(deck)), parameters_(std::move(parameters)), simulator_(std::move(simulator)) {}

  [[nodiscard]] Names outputs() const override { return deck_.outputs; }
  [[nodiscard]] bool is_slow() const override { return true; }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    const TemporaryFolder folder;
    Matrix values(std::ssize(deck_.outputs), parameters.cols());
    std::atomic<bool> failed = false;
    parallel_for(static_cast<std::size_t>(parameters.cols()), [&](std::size_t i) {
      if (failed) return;  // else a broken deck would cost one time-out for every sample
      try {
        values.col(static_cast<Index>(i)) =
            simulate(parameters.col(static_cast<Index>(i)), folder.path() / fmt::format("run{}.cir", i));
      } catch (const Error&) {
        failed = true;
        throw;
      }
    });
    return values;
  }

 private:
  [[nodiscard]] Vector simulate(const Vector& parameters, const std::filesystem::path& file) const {
    Names texts;
    Names settings;
    for (Index j = 0; j < parameters.size(); ++j) {
      texts.push_back(fmt::format("{}", parameters(j)));
      settings.push_back(fmt::format("{}={:g}", parameters_[j], parameters(j)));
    }
    write_file(file, with_parameters(deck_, parameters_, texts));
    // In the deck's own folder, its relative includes resolve as they do for the user.
    const std::filesystem::path home = std::filesystem::path(deck_.path).parent_path();
    const ProcessResult run = run_process({simulator_.program, "-b", file.string()}, simulator_.timeout,
                                          std::filesystem::is_directory(home) ? home : file.parent_path());
    std::filesystem::remove(file);
    if (run.timed_out)
      fail("{}: ngspice did not finish in {:g} s at {}; raise --timeout if the deck needs longer", deck_.path,
           simulator_.timeout, join_some(settings));
    Vector values(std::ssize(deck_.outputs));
    for (Index i = 0; i < values.size(); ++i) {
      const auto value = find_output(run.output, deck_.outputs[i]);
      if (!value)
        fail("{}: ngspice printed no '{} = NUMBER' at {}. It said: {}", deck_.path, deck_.outputs[i],
             join_some(settings), complaint(run));
      values(i) = *value;
    }
    return values;
  }

  DeckSpec deck_;
  Names parameters_;
  SimulatorOptions simulator_;
};

}  // namespace

StatisticalModel model_of_deck(const std::filesystem::path& path, const Names& parameters,
                               const Names& outputs) {
  StatisticalModel model;
  const DeckSpec deck{std::filesystem::absolute(path).lexically_normal().string(), read_text(path), outputs};
  for (const std::string& name : parameters) {
    const Definition definition = find_definition(deck, name);
    const auto value = parse_number(join(words(definition.value, "{}'"), " "));
    if (!value)
      fail("{}:{}: .param {} is \"{}\"; a statistical parameter must be a plain number", path.string(),
           definition.line, name, excerpt(definition.value));
    model.parameters.push_back({name, -1, *value});
  }
  model.response = deck;
  return model;
}

std::string with_parameters(const DeckSpec& deck, const Names& parameters, const Names& values) {
  std::map<std::size_t, std::pair<std::size_t, std::string_view>, std::greater<>> edits;
  for (std::size_t j = 0; j < parameters.size(); ++j) {
    const std::string_view old = find_definition(deck, parameters[j]).value;
    edits[static_cast<std::size_t>(old.data() - deck.text.data())] = {old.size(), values[j]};
  }
  std::string text = deck.text;
  for (const auto& [position, edit] : edits) text.replace(position, edit.first, edit.second);
  return text;
}

std::optional<double> find_output(std::string_view printed, std::string_view name) {
  std::optional<double> value;
  Lines lines(printed);
  for (std::string_view line; lines.next(line);) {
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos || !same_letters(trim(line.substr(0, equals)), name)) continue;
    const Names after = words(line.substr(equals + 1), " \t\r");
    value = after.empty() ? std::nullopt : parse_number(after[0]);
  }
  return value;
}

std::unique_ptr<Response> make_deck_response(const DeckSpec& deck, const Names& parameters,
                                             const SimulatorOptions& simulator) {
  return std::make_unique<DeckResponse>(deck, parameters, simulator);
}

}  // namespace waferfit
