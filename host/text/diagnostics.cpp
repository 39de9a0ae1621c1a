#include "waferfit/diagnostics.hpp"

#include <array>

#include "support/strings.hpp"

namespace waferfit {
namespace {

/// In the order of Option.
const Names& option_names() {
  static const Names names = words(
      "constants columns units sweep card_names section device_model missing retests free floor max_rms "
      "scalable length_bins width_bins recentre recipe capacitances points point_count outliers sizes "
      "parameters blocks pairs known transforms weights quadratic ratio oxide_thickness design timeout "
      "samples sampler limits against cards_to_keep samples_to_keep effects circuit outputs "
      "threshold_parameters width_parameters length_parameters n_output p_output user calibrated varied "
      "worst verilog_a geometries drawn_sizes backend output resume");
  return names;
}

}  // namespace

std::string_view name_of(Option option) { return option_names().at(static_cast<std::size_t>(option)); }

std::optional<Option> find_option(std::string_view name) {
  for (int i = 0; i < std::ssize(option_names()); ++i) {
    if (option_names()[i] == name) return static_cast<Option>(i);
  }
  return std::nullopt;
}

std::string spell_options(std::string_view message,
                          const std::function<std::string(Option, std::string_view)>& spell) {
  constexpr char quote = '`';
  std::string spelt;
  for (std::size_t open = 0; (open = message.find(quote)) != std::string_view::npos;) {
    const std::size_t close = message.find(quote, open + 1);
    if (close == std::string_view::npos) break;
    const std::string_view mark = message.substr(open + 1, close - open - 1);
    const std::size_t colon = mark.find(": ");
    const std::optional<Option> option = find_option(mark.substr(0, colon));
    // Any other backquote is the user's own, and the next may start a mark.
    spelt += message.substr(0, option ? open : open + 1);
    if (option) spelt += spell(*option, colon == std::string_view::npos ? "" : mark.substr(colon + 2));
    message.remove_prefix((option ? close : open) + 1);
  }
  return spelt.append(message);
}

std::vector<Option> options_in(std::string_view message) {
  std::vector<Option> options;
  spell_options(message, [&](Option option, std::string_view /*value*/) {
    options.push_back(option);
    return std::string();
  });
  return options;
}

}  // namespace waferfit
