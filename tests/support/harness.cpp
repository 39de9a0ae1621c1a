#include "support/harness.hpp"

#include <cstdlib>
#include <fstream>

#include "model/cards.hpp"

namespace waferfit::test {
namespace {

Table read_written_table(const Path& path) {
  Diagnostics diagnostics;
  const std::string text = read_text(path);
  return read_table(path, split(text.substr(0, text.find('\n')), ','), diagnostics);
}

}  // namespace

Path shared_folder() {
  const char* chosen = std::getenv("WAFERFIT_TEST_DATA");
  return chosen != nullptr ? source_folder / chosen : source_folder.parent_path() / "shared";
}

bool in_ci() {
  const char* ci = std::getenv("CI");
  return ci != nullptr && std::string_view(ci) == "true";
}

Csv::Csv(const Path& path) : table_(read_written_table(path)) {}

bool Csv::matches(const TableReader& table, std::size_t row, const Filter& where) {
  return std::ranges::all_of(where, [&](const auto& condition) {
    return table.text(row, table.column(condition.first)) == condition.second;
  });
}

Names Csv::texts(std::string_view column, const Filter& where) const {
  Names texts;
  const TableReader table(table_);
  const int index = table.column(column);
  for (std::size_t row = 0; row < rows(); ++row) {
    if (matches(table, row, where)) texts.push_back(table.text(row, index));
  }
  return texts;
}

std::vector<double> Csv::numbers(std::string_view column, const Filter& where) const {
  std::vector<double> numbers;
  for (const std::string& text : texts(column, where))
    numbers.push_back(text.empty() ? not_a_number : std::strtod(text.c_str(), nullptr));
  return numbers;
}

double Csv::number(std::string_view column, const Filter& where) const {
  const std::vector<double> found = numbers(column, where);
  if (found.size() != 1) fail("{}: {} rows match, for '{}'", table_.origin.name, found.size(), column);
  return found[0];
}

Path InFolder::write(const Path& name, std::string_view text) const {
  std::filesystem::create_directories(at(name).parent_path());
  write_file(at(name), text);
  return at(name);
}

std::string InFolder::read(const Path& name) const {
  std::string bytes(std::filesystem::file_size(at(name)), '\0');
  std::ifstream(at(name), std::ios::binary).read(bytes.data(), std::ssize(bytes));
  return bytes;
}

ProcessResult InFolder::shell(const std::string& script, double timeout) const {
  const std::string start = "export PATH=$1:$PATH SOURCE=$2 SHARED=$3; set -eo pipefail; ";
  return run_process(
      {"bash", "-c", start + script, "test", program.parent_path(), source_folder, shared_folder()}, timeout,
      folder_.path());
}

ProcessResult InFolder::must(const std::string& script, double timeout) const {
  ProcessResult result = shell(script, timeout);
  if (result.status != 0)
    fail("'{}' ended with {}:\n{}\n{}", script, result.status, result.output.substr(0, 4000),
         result.errors.substr(0, 4000));
  return result;
}

std::string InFolder::refused(const std::string& script, int status) const {
  const ProcessResult result = shell(script);
  EXPECT_EQ(result.status, status) << script << '\n' << result.errors;
  return result.errors;
}

void InFolder::expect_same_results(const Path& first, const Path& second) const {
  const Names names = summary(first)["outputs"];
  EXPECT_EQ(names, summary(second)["outputs"].get<Names>());
  for (const std::string& name : names)
    EXPECT_TRUE(name == "summary.json" || read(first / name) == read(second / name))
        << first / name << " and " << second / name << " differ";
}

std::string error_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "nothing was thrown";
}

ModelCard smallest_synthetic_card() {
  ModelCard card = synthetic_card(Polarity::nmos);
  card.w = 120e-9;
  card.l = 60e-9;
  return card;
}

std::map<std::string, ModelCard> reference_cards() {
  const Csv table(source_folder / "tests/fixtures/ekv_cards.csv");
  std::map<std::string, ModelCard> cards;
  for (const std::string& name : table.texts("card")) {
    ModelCard& card = cards[name] = ekv_model()->default_card(
        table.number("TYPE", {{"card", name}}) > 0 ? Polarity::nmos : Polarity::pmos);
    card.name = name;
    card.tnom = table.number("TNOM", {{"card", name}});
    for (int i = 0; i < parameter_count; ++i)
      card.values[i] = table.number(info(card, i).name, {{"card", name}});
  }
  return cards;
}

}  // namespace waferfit::test
