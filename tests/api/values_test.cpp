// The library gives what the command line writes, whether its data is in files or in memory.

#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

class Values : public InFolder {
 protected:
  void expect_tables_in(const Path& folder, const Result& result) const {
    EXPECT_FALSE(result.tables.empty());
    for (const auto& [name, table] : result.tables)
      EXPECT_TRUE(table.csv() == read(folder / (name + ".csv"))) << name;
  }
};

TEST_F(Values, ALotInMemoryGivesTheBytesOfItsFiles) {
  must(
      "waferfit synth --wafers 3 --dies 30 --rows 12 --columns 8 --dead 0.01 -o s && waferfit run "
      "s/wafer0?.csv --samples 1e4 -o out");
  Measurements lot = read_measurements({at("s/wafer01.csv"), at("s/wafer02.csv"), at("s/wafer03.csv")});
  // A caller need not sort the wafers.
  std::ranges::rotate(lot.devices, lot.devices.begin() + 2880);
  expect_tables_in("out", analyse_wafers(lot, {}, {.samples = 10'000}));
  EXPECT_EQ(format_cards({fit_nominal(lot).at(0).card}), read("out/cards.lib"));
  // Beyond its memory, and with checkpoints in a folder that holds the user's files.
  const WaferResult spilt =
      extract_devices(DeviceSource::from_files({at("s")}, {}, 1), {}, {.checkpoints = {at("s")}});
  expect_tables_in("out", spilt);
  EXPECT_EQ(must("ls -A s | xargs").output,
            "cards.lib summary.json truth.csv wafer01.csv wafer02.csv wafer03.csv\n");
}

TEST_F(Values, ATableOfMeasurementsIsReadAsItsFileIs) {
  must(
      "waferfit synth --type both --dies 6 --rows 2 --columns 2 -o s && waferfit extract s/wafer.csv -o out");
  Diagnostics diagnostics;
  const Table text = read_table(at("s/wafer.csv"), {"vg", "id"}, diagnostics);
  std::vector<Table::Column> columns = text.columns();
  for (Table::Column& column : std::span(columns).last(3)) column.values = text.numbers(column.name);
  expect_tables_in("out", extract_devices(measurements_from(Table(columns))));
  columns.back().values = Names(text.rows(), "high");
  EXPECT_THAT(error_of([&] { measurements_from(Table(columns)); }), HasSubstr("the table, row 1: "));
  columns.pop_back();
  EXPECT_THAT(error_of([&] { measurements_from(Table(columns)); }), HasSubstr("`columns: id=NAME`"));
}

TEST_F(Values, AModelsAnalysesGiveTheBytesOfTheirCommands) {
  must(
      R"(waferfit synth --type both --dies 12 --rows 2 --columns 2 -o s && waferfit run s/wafer.csv --samples 1e4 -o out
    waferfit mc out/model.json --samples 1e4 --write-samples 5000 --against s/wafer.csv --only process -o mc
    waferfit corners out/model.json --corner skew:cor_nmos=2 -o corners && waferfit export out/model.json -o spice)");
  const StatisticalModel model = parse_model(read("out/model.json"));
  const Simulation simulation = simulate(model, {.sampling = {.samples = 10'000},
                                                 .only = Variation::process,
                                                 .against = read_measurements({at("s/wafer.csv")}),
                                                 .samples_to_keep = 5000,
                                                 .cards_to_keep = 3});
  expect_tables_in("mc", simulation);
  EXPECT_EQ(simulation.sample_cards.size(), 6U);
  expect_tables_in("corners", find_corners(model, {.user = {{"skew", {{"cor_nmos", 2.0}}}}}));
  EXPECT_EQ(export_library(model, {.source = "model.json"}).files.at("models.lib"), read("spice/models.lib"));
}

/// One output, which follows one parameter.
StatisticalModel model_of_one_factor(const ModelCard& card, const std::string& parameter, double sigma) {
  StatisticalModel model{.provenance = {},
                         .cards = {card},
                         .parameters = {},
                         .factors = {},
                         .patterns = {},
                         .response = DeviceOutputs{{{.name = "id", .card = 0, .bias = {1.0, 1.0}}}}};
  model.cards[0].w = model.cards[0].l = 1e-6;
  model.ensure_parameter(card.name + "." + parameter);
  model.factors.push_back({.name = "z", .loadings = {sigma}});
  return model;
}

TEST_F(Values, WhatTheCommandLineRefusesIsRefused) {
  const StatisticalModel model = model_of_one_factor(synthetic_card(Polarity::nmos), "VTO", 0.01);
  EXPECT_NO_THROW(export_library(model));
  EXPECT_THROW(simulate(model, {.sampling = {.samples = ~std::uint64_t{0}}}), UsageError);
  EXPECT_THROW(simulate(model, {.sampling = {.tolerance = not_a_number}}), UsageError);
  for (const double sigmas : {-3.0, not_a_number})
    EXPECT_THROW(find_corners(model, {.sigmas = sigmas}), UsageError);
  EXPECT_THROW(find_corners(model, {.user = {{"mine", {{"cor_nmos", not_a_number}}}}}), UsageError);
  EXPECT_THROW(export_library(model, {.runs = -1}), UsageError);
  Table table;
  table.add_numbers("y", {1.0, 2.0, infinity});
  const Result split = analyse_variance(table, {{"y"}});
  EXPECT_THAT(split.diagnostics.at(0).message, HasSubstr("left out 1 row"));
  EXPECT_NEAR(split.table("variance").numbers("variance").at(0), 0.5, 1e-6);
}

TEST_F(Values, IncompleteCardsAndModelsAreErrors) {
  ModelCard empty;
  EXPECT_THROW(empty["VTO"] = 1.0, Error);
  EXPECT_THROW(drain_current(empty, 1e-6, 1e-6, {1.0, 1.0}), Error);
  StatisticalModel model = model_of_one_factor(synthetic_card(Polarity::nmos), "VTO", 0.01);
  EXPECT_EQ(parse_model(format_model(model), {nullptr}).labels(), model.labels());
  model.factors[0].area = -1.0;
  EXPECT_THAT(error_of([&] { check_model(model); }), HasSubstr("area"));
  model.cards[0]["KP"] = not_a_number;
  EXPECT_THAT(error_of([&] { check_model(model); }), HasSubstr("KP is not finite"));
  model.parameters[0].card = 7;
  EXPECT_THROW(std::ignore = model.labels(), Error);
}

TEST_F(Values, OutputsThatAreNotNumbersAreNotPassedOver) {
  struct Fragile final : DeviceModel {
    Fragile()
        : DeviceModel({"fragile",
                       "Fragile",
                       {{.name = "I", .fallback = 10.0, .role = ParameterRole::threshold}},
                       {0}}) {}
    void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const override {
      for (std::size_t i = 0; i < out.size(); ++i)
        out[i] = card[0] > 13.3 ? not_a_number : card[0] * biases[i].vg;
    }
  };
  EXPECT_THROW(std::ignore = Fragile().default_card(Polarity::nmos), Error);
  const StatisticalModel model =
      model_of_one_factor(std::make_shared<Fragile>()->default_card(Polarity::nmos), "I", 1.0);
  EXPECT_EQ(estimate_tails(model, {.limits = {{"id", {.high = 13.0}}}}).table("tails").texts("trusted"),
            Names{"no"});
  EXPECT_THAT(
      find_corners(model, {.sigmas = 1.0, .user = {{"far", {{"cor_nmos", 20.0}}}}}).diagnostics,
      ::testing::Contains(::testing::Field(&Diagnostic::message, HasSubstr("not a number at corner 'far'"))));
}

TEST_F(Values, ADiagnosticNamesAnOptionAndTheCommandLineAFlag) {
  must(
      "waferfit synth --dies 4 --rows 2 --columns 2 -o s && waferfit extract s/wafer.csv --max-rms 1e-6 -o "
      "out");
  const WaferResult result =
      extract_devices(DeviceSource::from_files({at("s/wafer.csv")}), {.max_rms = 1e-6});
  ASSERT_EQ(result.diagnostics.size(), 1U);
  EXPECT_EQ(result.diagnostics[0].topic, Topic::devices);
  EXPECT_EQ(result.diagnostics[0].remedies, (std::vector{Option::max_rms, Option::floor}));
  EXPECT_THAT(warnings("out"), HasSubstr("--max-rms moves the limit, and --floor the"));
}

TEST(Options, OnlyTheirMarksAreSpelt) {
  const auto keyword = [](Option option, std::string_view value) {
    return fmt::format("{}=<{}>", name_of(option), value);
  };
  EXPECT_EQ(spell_options("a`b.csv: raise `floor`, or give `constants: vs=1` and `more`", keyword),
            "a`b.csv: raise floor=<>, or give constants=<vs=1> and `more`");
  for (int i = 0; i <= static_cast<int>(Option::resume); ++i)
    EXPECT_EQ(find_option(name_of(static_cast<Option>(i))), static_cast<Option>(i));
  EXPECT_EQ(name_of(Option::resume), "resume");
}

TEST(Tables, AreCheckedAndTakeUnits) {
  Table table;
  table.add_numbers("vt", {450.0, not_a_number}, "mV").add_texts("w", {"2u", "130n"});
  EXPECT_EQ(table.numbers("vt").at(0), 0.45);
  EXPECT_EQ(table.numbers("W"), (std::vector{2e-6, 130e-9}));
  EXPECT_EQ(table.csv(), "vt [mV],w\n450,2u\n,130n\n");
  EXPECT_THAT(error_of([&] { table.add_numbers("l", {1.0}); }), HasSubstr("one for each row"));
  EXPECT_THAT(error_of([&] { std::ignore = table.numbers("vth"); }), HasSubstr("did you mean 'vt'"));
}

TEST(Models, OneWhosePartsDoNotFitIsRefusedByEveryAnalysis) {
  const StatisticalModel whole = read_model(source_folder / "tests/fixtures/version2/wafer_model.json");
  const std::vector<std::function<void(StatisticalModel&)>> damages{
      [](StatisticalModel& model) { model.factors[0].loadings.pop_back(); },
      [](StatisticalModel& model) { model.factors[0].loadings[0] = not_a_number; },
      [](StatisticalModel& model) { model.cards.pop_back(); },
      [](StatisticalModel& model) { model.cards[0].model = nullptr; },
      [](StatisticalModel& model) { model.cards[0]["VTO"] += 0.1; },
      [](StatisticalModel& model) { model.patterns.push_back({"empty"}); },
      [](StatisticalModel& model) { model.response = SurfaceOutputs{}; }};
  for (const auto& damage : damages) {
    StatisticalModel model = whole;
    damage(model);
    EXPECT_THROW(simulate(model), Error);
    EXPECT_THROW(find_corners(model), Error);
    EXPECT_THROW(export_library(model), Error);
    EXPECT_THROW(format_model(model), Error);
  }
}

}  // namespace
}  // namespace waferfit::test
