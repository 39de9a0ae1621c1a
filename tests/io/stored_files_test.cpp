#include "io/config_file.hpp"
#include "io/model_format.hpp"
#include "io/sample_wafer.hpp"
#include "support/property.hpp"
#include "table/csv_writer.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit::test {
namespace {

const Path version1 = source_folder / "tests/fixtures/version1";

class StoredFiles : public InFolder {
 protected:
  [[nodiscard]] CardFile cards(std::string_view text) const { return read_cards(write("cards.lib", text)); }
  [[nodiscard]] std::string card_complaint(std::string_view text) const {
    return error_of([&] { std::ignore = cards(text); });
  }
  [[nodiscard]] std::string model_complaint(std::string_view text) const {
    return error_of([&] { read_model(write("model.json", text)); });
  }
};

TEST_F(StoredFiles, Version1ModelsOpenWhole) {
  for (const char* name :
       {"wafer_model.json", "surface_model.json", "deck_model.json", "monitor_model.json"}) {
    EXPECT_EQ(Json::parse(format_model(read_model(version1 / name))), read_json(version1 / name)) << name;
  }
}

TEST_F(StoredFiles, Version1CardsAndConfigurationOpenWhole) {
  const CardFile stored = read_cards(version1 / "cards.lib");
  EXPECT_TRUE(stored.warnings.empty());
  ASSERT_EQ(stored.cards.size(), 2U);
  EXPECT_EQ(format_cards(stored.cards), read_text(version1 / "cards.lib"));

  must("waferfit synth --dies 12 --rows 2 --columns 2 -o s");
  must(fmt::format("waferfit run s/wafer.csv --config '{}' -o stored", (version1 / "config.toml").string()));
  must(
      "waferfit run s/wafer.csv --seed 3 --free VTO,KP --set temp=25 --max-rms 0.5 --samples 10000 -o typed");
  for (const char* file : {"devices.csv", "statistics.csv"})
    EXPECT_EQ(read(Path("stored") / file), read(Path("typed") / file));
}

TEST_F(StoredFiles, Version2ModelsAndCardsOpenWhole) {
  const Path version2 = source_folder / "tests/fixtures/version2";
  const StatisticalModel model = read_model(version2 / "wafer_model.json");
  for (const char* name : {"wafer_model.json", "bsim4_model.json", "verilog_a_model.json"})
    EXPECT_EQ(Json::parse(format_model(read_model(version2 / name))), read_json(version2 / name)) << name;
  EXPECT_EQ(model.cards.at(1).fitted_on.value_or(FittedRange{}).vgs, (Extent{-1.0, -0.1}));
  EXPECT_EQ(format_cards(read_cards(version2 / "cards.lib").cards), read_text(version2 / "cards.lib"));
  EXPECT_THAT(card_complaint("* waferfit fitted on: w=1u\n.model n nmos\n"), HasSubstr("cards.lib:2"));
}

TEST_F(StoredFiles, ADamagedModelIsRefusedByName) {
  const std::string whole = read_text(version1 / "surface_model.json");
  EXPECT_THAT(model_complaint(whole.substr(0, whole.size() / 2)),
              AllOf(HasSubstr("model.json"), HasSubstr("cut short")));
  Json model = Json::parse(whole);
  model["version"] = model_format_version + 1;
  EXPECT_THAT(model_complaint(model.dump()), HasSubstr("newer"));
  model = Json::parse(whole);
  model["parameters"].erase(0);
  EXPECT_THAT(model_complaint(model.dump()), HasSubstr("inconsistent"));
  EXPECT_THAT(model_complaint("{}"), HasSubstr("not a waferfit model"));
}

TEST_F(StoredFiles, CardsTakeSuffixesContinuationsAndAnyCase) {
  const Card card = cards(
                        "* title\r\n.MODEL Nch NMOS (level=23 Vto = 450m ; threshold\r\n* between\r\n+ "
                        "kp=150uA ucrit=2.5MEG)\r\n")
                        .cards.at(0);
  EXPECT_EQ(card[Parameter::vto], 0.45);
  EXPECT_EQ(card[Parameter::kp], 150e-6);
  EXPECT_EQ(card[Parameter::ucrit], 2.5e6);
}

TEST_F(StoredFiles, CardsFallBackOnProcessParameters) {
  const Card card = cards(".model n nmos TOX=10n UO=500 VMAX=1e5\n").cards.at(0);
  EXPECT_NEAR(card[Parameter::cox], 3.45e-3, 1e-5);
  EXPECT_NEAR(card[Parameter::kp], 0.05 * card[Parameter::cox], 1e-12);
  EXPECT_NEAR(card[Parameter::ucrit], 2e6, 1e-3);
}

TEST_F(StoredFiles, WhatACardCannotDoIsNamed) {
  EXPECT_THAT(card_complaint(".model n nmos\n+ LEVEL=54\n"),
              AllOf(HasSubstr("cards.lib:2"), HasSubstr("LEVEL=54")));
  EXPECT_THAT(card_complaint(".model n nmos GAMA=1\n"), AllOf(HasSubstr("GAMA"), HasSubstr("GAMMA")));
  EXPECT_THAT(card_complaint(".model n nmos KP=fast\n"), HasSubstr("fast"));
  EXPECT_THAT(join(cards(".model n nmos RSH=100\n").warnings, "\n"), HasSubstr("RSH"));
}

TEST_F(StoredFiles, CardsComeBackExactly) {
  for_seeds(30, [&](RandomStream& random) {
    for (const auto& [name, reference] : reference_cards()) {
      Card card = to_ekv_card(reference);
      for (double& value : card.values) value *= between(random, 0.9, 1.0);
      card.w = between(random, 1e-7, 1e-5);
      card.l = between(random, 1e-6, 1e-5);
      const Card back = cards(format_cards({card})).cards.at(0);
      EXPECT_EQ(std::tie(back.name, back.type, back.tnom, back.w, back.l, back.values),
                std::tie(card.name, card.type, card.tnom, card.w, card.l, card.values));
    }
  });
}

TEST_F(StoredFiles, TablesComeBackExactly) {
  const Names pieces{"a", ",", "\"", ";", " b", "µ", "\t", "#", "\n", "7"};
  for_seeds(100, [&](RandomStream& random) {
    CsvWriter writer(words("name value"));
    Names names;
    std::vector<double> values;
    for (int row = 0; row < 8; ++row) {
      std::string& name = names.emplace_back("x");
      for (int piece = 0; piece < 4; ++piece) name += pieces[random.below(pieces.size())];
      name += "x";
      writer.row(name,
                 values.emplace_back(between(random, -1, 1) * std::pow(10.0, between(random, -30, 30))));
    }
    const Csv back(write("table.csv", writer.text()));
    EXPECT_EQ(back.texts("name"), names);
    EXPECT_EQ(back.numbers("value"), values);
  });
}

}  // namespace
}  // namespace waferfit::test
