// Files of many blocks, whose rows mostly take the quick way through the reader.

#include <numeric>

#include "io/sample_wafer.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

/// Most share one grid. The others differ from it in a digit, or end early.
Measurements planted_devices(RandomStream& random, int count) {
  Measurements planted;
  for (int d = 0; d < count; ++d) {
    Device& device = planted.devices.emplace_back();
    device.dut = std::to_string(d);
    device.w = device.l = 1e-6;
    std::vector<Bias> grid;
    for (int k = 0, points = random.below(8) == 0 ? 1 + random.below(30) : 30; k < points; ++k) {
      const int nudge = random.below(40) == 0 ? 1 + random.below(9) : 0;
      grid.push_back({(100 * k + nudge) / 1000.0, 0.5});
      device.id.push_back((1 + random.below(99'999)) / 1e9 + k / 1e3);
    }
    device.bias = std::make_shared<const std::vector<Bias>>(grid);
  }
  return planted;
}

TEST_F(Reading, ALongFileGivesItsNumbersWhateverTheOrderOfItsColumns) {
  for_seeds(12, [&](RandomStream& random) {
    const Measurements planted = planted_devices(random, 1500);
    std::array<std::size_t, 7> order{};
    std::iota(order.begin(), order.end(), 0);
    shuffle(order, random);
    std::string text;
    const auto add_row = [&](const Names& cells) {
      for (const std::size_t column : order) text += cells[column] + (column == order.back() ? '\n' : ',');
    };
    add_row(words("dut w l vg vd id time"));
    const bool long_numbers = random.below(2) == 0;
    for (const Device& device : planted.devices) {
      for (std::size_t k = 0; k < device.id.size(); ++k) {
        const double vg = (*device.bias)[k].vg;
        add_row({device.dut, "1e-6", "1e-6", long_numbers ? fmt::format("{:.9E}", vg) : fmt::format("{}", vg),
                 random.below(50) == 0 ? "500m" : "0.5", fmt::format("{}", device.id[k]),
                 std::to_string(random.below(1000))});
        if (random.below(200) == 0) text += "# a remark\n";
      }
    }
    EXPECT_TRUE(describe(measurements(text)) == describe(planted)) << text.substr(0, 200);
  });
}

TEST_F(Reading, OfTwoMistakesInALongFileTheFirstIsNamed) {
  // In the first block, and in one whose lines are counted on from those before it.
  for (const int first : {31'234, 101'234}) {
    std::string text = "dut,w,l,vg,vd,id\n";
    for (int line = 2; line < first + 40'000; ++line)
      text += fmt::format("{},1u,1u,{},1,{}\n", line / 50, line % 50,
                          line == first || line == first + 30'000 ? "1e-6x!" : "1e-6");
    EXPECT_THAT(complaint(text), HasSubstr(fmt::format("data.csv:{}:", first)));
  }
}

}  // namespace
}  // namespace waferfit::test
