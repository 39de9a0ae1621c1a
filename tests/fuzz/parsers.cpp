#include "fuzz/parsers.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <map>

#include "export/private_copy.hpp"
#include "io/config_file.hpp"
#include "io/library/spice_library.hpp"
#include "io/text.hpp"
#include "model/cards.hpp"
#include "propagation/deck.hpp"
#include "propagation/deck_text.hpp"
#include "support/files.hpp"
#include "table/table_reader.hpp"
#include "waferfit/measurements.hpp"
#include "waferfit/propagation.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit::test {
namespace {

using Path = std::filesystem::path;

/// The four measurement formats are told apart by content, so their targets differ in the corpus alone.
void parse_measurements(const Path& path) {
  read_measurements({path}, {.constants = {{"w", "1u"}, {"l", "1u"}}});
}

void parse_table(const Path& path) {
  Diagnostics diagnostics;
  const Table file = read_table(path, {"quantity", "sigma"}, diagnostics);
  const TableReader table(file);
  for (int column = 0; column < std::ssize(table.names()); ++column) {
    if (table.is_numeric(column)) static_cast<void>(table.numbers(column));
  }
}

/// What was read must survive being written and read again.
template <class Read>
void check_round_trip(const Path& path, const Read& read_and_format) {
  const std::string once = read_and_format();
  write_file(path, once);
  std::string twice;
  try {
    twice = read_and_format();
  } catch (const Error& error) {
    throw std::logic_error(std::string("what was written does not read back: ") + error.what());
  }
  if (once != twice) throw std::logic_error("what was written reads back as something else");
}

void parse_cards(const Path& path) {
  check_round_trip(path, [&] { return format_cards(read_cards(path).cards); });
}
void parse_model(const Path& path) {
  check_round_trip(path, [&] { return format_model(read_model(path)); });
}
void parse_config(const Path& path) { read_config(path, {"run"}); }

void parse_deck(const Path& path) {
  const DeckOutputs deck = read_deck(path);
  const Netlist netlist(deck, "models.lib");
  std::ignore = netlist.rewritten([&](const Netlist::Element& element) {
    return private_copy(netlist, element, {"vth0"}, [](const std::string& name) { return name; });
  });
  model_of_deck(deck, {"vth0", "u0"});
  find_output(with_parameters(deck.text, places_of_parameters(deck, {"vth0", "u0"}), {1.0, 2.0}), "id");
}

/// Through to a current and a slope, so that what is folded and compiled is fuzzed too.
void parse_verilog_a(const Path& path) {
  ModelCard card = read_device_model(path)->default_card(Polarity::nmos);
  card.w = card.l = 1e-6;
  const Bias bias{1.0, 0.5};
  drain_currents(card, {&bias, 1});
  if (!card.values.empty() && !info(card, 0).integer) differentiate(card, {&bias, 1}, {0});
}

void parse_library(const Path& path) {
  Notices notices;
  const spice::Library library(path, read_text(path).find(".endl") == std::string::npos ? "" : "tt", notices);
  for (const std::string& device : library.devices()) static_cast<void>(library.flatten(device, 1e-6, 1e-6));
}

const std::map<std::string_view, void (*)(const Path&)> parsers{{"verilog_a", parse_verilog_a},
                                                                {"library", parse_library},
                                                                {"csv", parse_measurements},
                                                                {"mdm", parse_measurements},
                                                                {"easyexpert", parse_measurements},
                                                                {"workbook", parse_measurements},
                                                                {"table", parse_table},
                                                                {"cards", parse_cards},
                                                                {"model", parse_model},
                                                                {"config", parse_config},
                                                                {"deck", parse_deck}};

}  // namespace

std::vector<std::string_view> parser_names() {
  std::vector<std::string_view> names;
  names.reserve(parsers.size());
  for (const auto& [name, parser] : parsers) names.push_back(name);
  return names;
}

void feed_parser(std::string_view name, std::string_view bytes) {
  static const Path path = fmt::format("/proc/self/fd/{}", memfd_create("input", MFD_CLOEXEC));
  write_file(path, bytes);
  try {
    parsers.at(name)(path);
  } catch (const Error& error) {
    if (std::string_view(error.what()).empty()) throw std::logic_error("an error without a message");
  }
}

}  // namespace waferfit::test
