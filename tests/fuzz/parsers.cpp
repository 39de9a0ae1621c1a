#include "fuzz/parsers.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <map>

#include "io/config_file.hpp"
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

/// The measurement formats are told apart by content, so their targets differ in the corpus alone.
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
  model_of_deck(deck, {"vth0", "u0"});
  find_output(with_parameters(deck, {"vth0", "u0"}, {"1", "2"}), "id");
}

const std::map<std::string_view, void (*)(const Path&)> parsers{{"csv", parse_measurements},
                                                                {"mdm", parse_measurements},
                                                                {"easyexpert", parse_measurements},
                                                                {"workbook", parse_measurements},
                                                                {"table", parse_table},
                                                                {"simulator", parse_measurements},
                                                                {"stdf", parse_table},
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
