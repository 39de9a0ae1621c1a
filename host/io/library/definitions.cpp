#include "io/library/definitions.hpp"

#include <algorithm>

#include "io/limits.hpp"

namespace waferfit::spice {
namespace {

/// "nfet" for the bin "nfet.12"; any other name as it is.
std::string_view common_name(std::string_view name) {
  const std::size_t dot = name.find_last_not_of("0123456789");
  const bool is_bin = dot != std::string_view::npos && dot > 0 && dot + 1 < name.size() && name[dot] == '.';
  return is_bin ? name.substr(0, dot) : name;
}

}  // namespace

Definitions::Definitions(const std::vector<const Statement*>& statements) {
  open_.push_back({&blocks_.emplace_back(), {}});
  for (const Statement* statement : statements) add(Phrase(*statement));
  require_closed_arms();
  if (open_.size() > 1)
    refuse(block().statement, "subcircuit '{}' is never closed; add .ends", excerpt(block().name));
}

const Branch* Definitions::branch() const {
  return open_.back().arms.empty() ? nullptr : open_.back().arms.back();
}

void Definitions::add(const Phrase& statement) {
  if (!statement.text.starts_with('.')) {
    add_element(statement);
    return;
  }
  Phrase rest = statement;
  const std::string_view keyword = rest.take_word();
  if (keyword == ".param" || keyword == ".params" || keyword == ".parameter" || keyword == ".parameters") {
    add_parameters(rest);
  } else if (keyword == ".func") {
    add_function(rest);
  } else if (keyword == ".model") {
    add_model(statement, rest);
  } else if (keyword.starts_with(".opt")) {
    add_options(rest);
  } else if (keyword == ".if" || keyword == ".elseif" || keyword == ".else" || keyword == ".endif") {
    add_arm(keyword, rest);
  } else if (keyword == ".subckt" || keyword == ".macro") {
    open_subcircuit(statement, rest);
  } else if (keyword == ".ends" || keyword == ".eom") {
    if (open_.size() == 1) refuse(statement, "this .ends closes no .subckt; remove it");
    require_closed_arms();
    open_.pop_back();
  } else if (keyword == ".alter") {
    refuse(statement, ".alter is not read; remove it and what follows it");
  }
}

void Definitions::add_element(const Phrase& statement) {
  const std::string_view text = statement.text;
  if (text.starts_with("simulator") && text.find("spectre") != std::string_view::npos)
    refuse(statement, "this is Spectre's language; use the library's files for ngspice or HSPICE");
  const Phrase after_name = statement.part(text.find_first_of(" \t="));
  if (after_name.text.starts_with('='))
    refuse(statement, "\"{}\" is no statement; a line that continues another must start with '+'",
           excerpt(text));
  // At the top level, elements belong to a test circuit.
  if (open_.size() > 1 && !text.empty()) block().elements.push_back({statement, branch()});
}

void Definitions::count(std::size_t entries, const Phrase& where) {
  entries_ += entries;
  if (entries_ > limits::library_parameters)
    refuse(where, "more parameters, pins and options than the limit of {}; include less",
           limits::library_parameters);
}

void Definitions::list(std::string_view name) {
  if (open_.size() == 1 && !top().models.contains(name) && !top().subcircuits.contains(name))
    names_.push_back(name);
}

void Definitions::add_parameter(const Assignment& assignment) {
  count(1, assignment.value);
  (assignment.is_function ? block().functions : block().parameters)[assignment.name].push_back(
      {assignment, branch()});
}

void Definitions::add_parameters(const Phrase& rest) {
  const Fields fields = fields_of(rest);
  if (!fields.words.empty()) refuse(rest, "expected NAME=VALUE at \"{}\"", excerpt(rest.text));
  for (const Assignment& assignment : fields.assignments) add_parameter(assignment);
}

void Definitions::add_function(const Phrase& rest) {
  const std::size_t open = rest.text.find('(');
  const std::size_t close = rest.text.find(')', open);
  if (close == std::string_view::npos) refuse(rest, "expected '.func NAME(ARGUMENTS) {{EXPRESSION}}'");
  const Phrase body = rest.part(close + 1);
  add_parameter({rest.part(0, open).text, body.part(body.text.starts_with('=') ? 1 : 0), true,
                 rest.part(open + 1, close).text});
}

void Definitions::add_model(const Phrase& statement, Phrase rest) {
  const std::string_view name = rest.take_word();
  const std::string_view type = rest.take_word();
  if (type.empty() || type.find('=') != std::string_view::npos || rest.text.starts_with('='))
    refuse(statement, "expected '.model NAME TYPE'");
  if (rest.text.starts_with('(')) rest = rest.part(1);
  if (rest.text.ends_with(')') && std::ranges::count(rest.text, ')') > std::ranges::count(rest.text, '('))
    rest = rest.part(0, rest.text.size() - 1);
  const Guarded<Model> model{{name, type, statement, rest}, branch()};
  const std::string_view common = common_name(name);
  list(common);
  block().models[common].push_back(model);
  if (common != name) block().models[name].push_back(model);
}

void Definitions::add_options(const Phrase& rest) {
  for (Assignment option : fields_of(rest).assignments) {
    // Options without a value may follow.
    const std::string_view text = option.value.text;
    const std::size_t close = text.find_last_of("})'");
    option.value =
        option.value.part(0, text.find_first_of(" \t,", close == std::string_view::npos ? 0 : close));
    count(1, rest);
    options_[option.name].push_back(
        {option, open_.front().arms.empty() ? nullptr : open_.front().arms.back()});
  }
}

void Definitions::add_arm(std::string_view keyword, const Phrase& rest) {
  std::vector<const Branch*>& arms = open_.back().arms;
  const Branch* earlier = nullptr;
  if (keyword != ".if") {
    if (arms.empty()) refuse(rest, "this {} has no .if; remove it", keyword);
    earlier = arms.back();
    arms.pop_back();
    if (keyword == ".endif") return;
    if (earlier->is_else) refuse(rest, "this {} comes after .else; close that with .endif", keyword);
    if (keyword == ".else" && !rest.text.empty()) refuse(rest, ".else takes no condition; write .elseif");
  }
  if (arms.size() == limits::library_nesting)
    refuse(rest, ".if is nested deeper than the limit of {}", limits::library_nesting);
  branches_.push_back({rest, keyword == ".else", earlier, branch()});
  arms.push_back(&branches_.back());
}

void Definitions::require_closed_arms() const {
  if (branch() != nullptr) refuse(branch()->condition, "this .if is never closed; add .endif");
}

void Definitions::open_subcircuit(const Phrase& statement, const Phrase& rest) {
  if (open_.size() > limits::library_nesting)
    refuse(statement, "subcircuits are nested deeper than the limit of {}", limits::library_nesting);
  const Fields fields = fields_of(rest);
  if (fields.words.empty()) refuse(statement, "expected '.subckt NAME PINS'");
  count(fields.words.size(), statement);
  Block& inner = blocks_.emplace_back();
  inner.name = fields.words[0];
  inner.statement = statement;
  inner.outer = &block();
  inner.pins.assign(fields.words.begin() + 1, fields.words.end());
  list(inner.name);
  block().subcircuits[inner.name].push_back({&inner, branch()});
  open_.push_back({&inner, {}});
  for (const Assignment& assignment : fields.assignments) add_parameter(assignment);
}

}  // namespace waferfit::spice
