#include "support/harness.hpp"

#include <cstdlib>
#include <fstream>

#include "model/parameters.hpp"

namespace waferfit::test {
namespace {

Table read_written_table(const Path& path) {
  Notices notices;
  const std::string text = read_text(path);
  return Table::read(path, split(text.substr(0, text.find('\n')), ','), notices);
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

bool Csv::matches(std::size_t row, const Filter& where) const {
  return std::ranges::all_of(where, [&](const auto& condition) {
    return table_.text(row, table_.column(condition.first)) == condition.second;
  });
}

Names Csv::texts(std::string_view column, const Filter& where) const {
  Names texts;
  const int index = table_.column(column);
  for (std::size_t row = 0; row < rows(); ++row) {
    if (matches(row, where)) texts.push_back(table_.text(row, index));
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
  if (found.size() != 1) fail("{}: {} rows match, for '{}'", table_.path().string(), found.size(), column);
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

std::map<std::string, Card> reference_cards() {
  const Csv table(source_folder / "tests/fixtures/ekv_cards.csv");
  std::map<std::string, Card> cards;
  for (const std::string& name : table.texts("card")) {
    Card& card = cards[name] =
        default_card(table.number("TYPE", {{"card", name}}) > 0 ? Polarity::nmos : Polarity::pmos);
    card.name = name;
    card.tnom = table.number("TNOM", {{"card", name}});
    for (int i = 0; i < parameter_count; ++i)
      card.values[i] = table.number(name_of(parameter_at(i)), {{"card", name}});
  }
  return cards;
}

}  // namespace waferfit::test
