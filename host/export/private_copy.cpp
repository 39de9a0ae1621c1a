#include "export/private_copy.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace waferfit {
namespace {

bool is_in_name(char c) { return is_letter(c) || is_digit(c) || c == '_'; }

class PrivateCopy {
 public:
  PrivateCopy(const Netlist& netlist, const Netlist::Element& element, const Names& parameters,
              const std::function<std::string(const std::string&)>& value_of)
      : netlist_(netlist), element_(element), parameters_(parameters), value_of_(value_of) {}

  std::optional<std::string> text() {
    const NetlistLine& line = element_.line;
    Names parts = line.words();
    const bool is_instance = parts[0][0] == 'x';
    // The first words are nodes, whose names may be anything. A value or a model follows them.
    constexpr std::size_t after_two_nodes = 3;
    bool has_model = is_instance;
    for (std::size_t k = parts.size(); k-- > after_two_nodes;) {
      if (!has_model && !netlist_.models(element_.scope, parts[k]).second.empty()) {
        has_model = true;
        parts[k] = copied_model(parts[k]);
      } else if (!has_model || parts[k].find_first_of("{'") != std::string::npos) {
        parts[k] = renamed(parts[k], element_.scope);
      }
    }
    const std::string own = join(parts, " ") + renamed_settings(line, element_.scope);
    return copies_.empty() ? std::nullopt : std::optional(copies_ + own + '\n');
  }

 private:
  std::string renamed_settings(const NetlistLine& line, const std::string& scope) {
    std::string text;
    for (const auto& [name, value] : line.settings())
      text += fmt::format(" {}={}", name, renamed(value, scope));
    return text;
  }

  std::string copied_model(const std::string& name) {
    const auto [scope, bins] = netlist_.models(element_.scope, name);
    std::string text;
    const std::size_t before = uses_;
    for (const NetlistLine* bin : bins) {
      Names parts = bin->words();
      parts[1].insert(name.size(), element_.suffix);
      text += join(parts, " ") + renamed_settings(*bin, scope) + '\n';
    }
    if (uses_ == before) return name;
    copies_ += text;
    return name + element_.suffix;
  }

  std::string renamed(const std::string& expression, const std::string& scope) {
    std::string text;
    for (auto at = expression.begin(); at != expression.end();) {
      const auto end = is_in_name(*at) ? std::find_if_not(at, expression.end(), is_in_name) : at + 1;
      const std::string word(at, end);
      const bool is_node = text.ends_with("v(") || text.ends_with("i(");
      const bool own = !is_digit(*at) && is_in_name(*at) && !is_node && depends(word, scope);
      uses_ += own ? 1 : 0;
      text += own ? word + element_.suffix : word;
      at = end;
    }
    return text;
  }

  /// Copies the definition, if it does.
  bool depends(const std::string& name, const std::string& scope) {
    const auto definition = netlist_.parameter(scope, name);
    const std::string home = definition ? definition->first : "";
    const auto [known, is_new] = verdicts_.try_emplace({home, name}, false);
    if (!is_new) return known->second;
    std::string value;
    if (home.empty() && index_of(parameters_, name) >= 0) {
      value = value_of_(name);
    } else if (definition) {
      value = renamed(definition->second, home);
      if (value == definition->second) return false;
    } else {
      return false;
    }
    copies_ += fmt::format(".param {}{}={{{}}}\n", name, element_.suffix, value);
    return known->second = true;
  }

  const Netlist& netlist_;
  const Netlist::Element& element_;
  const Names& parameters_;
  const std::function<std::string(const std::string&)>& value_of_;
  std::map<std::pair<std::string, std::string>, bool> verdicts_;
  std::size_t uses_ = 0;
  std::string copies_;
};

}  // namespace

std::optional<std::string> private_copy(const Netlist& netlist, const Netlist::Element& element,
                                        const Names& parameters,
                                        const std::function<std::string(const std::string&)>& value_of) {
  return PrivateCopy(netlist, element, parameters, value_of).text();
}

}  // namespace waferfit
