#include <bit>

#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

/// Writes synthetic STDF V4.
class StdfText {
 public:
  explicit StdfText(bool big_endian = false) : big_endian_(big_endian) {
    record(0, 10, U1(big_endian ? 1 : 2), U1{4});
    record(1, 10, 0U, 0U, U1{1}, 'P', ' ', ' ', U2{0}, ' ', "LOT7");
    opening_ = bytes_.size();
  }

  void wafer(const std::string& name) { record(2, 10, U1{1}, U1{255}, 0U, name); }
  void start(int site) { record(5, 10, U1{1}, U1(site)); }
  void end(int site, int x, int y, unsigned flags = 0) {
    record(5, 20, U1{1}, U1(site), U1(flags), U2{1}, U2{1}, U2{1}, U2(x), U2(y), 0U,
           std::to_string(++parts_));
  }
  /// As testers write every record of a test but the first.
  void result(unsigned test, int site, float value, unsigned flags = 0) {
    record(15, 10, test, U1{1}, U1(site), U1(flags), U1(flags >> 8U), value);
  }
  /// With the limits 0.25 and 0.5.
  void first_result(unsigned test, int site, float value, const std::string& name, int scale,
                    const std::string& unit) {
    record(15, 10, test, U1{1}, U1(site), U1{0}, U1{0}, value, name, "", U1{0x0E}, U1(scale), U1(scale),
           U1(scale), 0.25F, 0.5F, unit);
  }
  void two_pins(unsigned test, int site, float first, float second) {
    record(15, 15, test, U1{1}, U1(site), U1{0}, U1{0}, U2{2}, U2{2}, U1{0}, first, second, "leak");
  }
  /// The records that the other has after its lot's first.
  void append(const StdfText& other) { bytes_.append(other.bytes_, other.opening_); }
  const std::string& finish() {
    record(1, 20, 0U);
    return bytes_;
  }

 private:
  using U1 = std::uint8_t;
  using U2 = std::uint16_t;

  template <class Field>
  [[nodiscard]] std::string encoded(const Field& field) const {
    if constexpr (std::is_arithmetic_v<Field>) {
      auto bytes = std::bit_cast<std::array<char, sizeof(Field)>>(field);
      if (big_endian_) std::ranges::reverse(bytes);
      return {bytes.begin(), bytes.end()};
    } else {
      return static_cast<char>(std::string(field).size()) + std::string(field);
    }
  }
  template <class... Fields>
  void record(U1 type, U1 subtype, const Fields&... fields) {
    const std::string body = (encoded(fields) + ...);
    bytes_ += encoded(static_cast<U2>(body.size())) + encoded(type) + encoded(subtype) + body;
  }

  bool big_endian_;
  std::string bytes_;
  std::size_t opening_ = 0;
  int parts_ = 0;
};

class Stdf : public InFolder {
 protected:
  Table table(std::string_view bytes, const Names& expected) {
    return read_table(write("lot.stdf", bytes), expected, diagnostics_);
  }
  [[nodiscard]] std::string said() const {
    std::string text;
    for (const Diagnostic& diagnostic : diagnostics_) text += diagnostic.message + "\n";
    return text;
  }

  /// Three wafers, two sites at a time, and now and then a flag.
  static std::string random_lot(RandomStream& random, bool big_endian) {
    StdfText text(big_endian);
    for (int step = 0; step < 30; ++step) {
      if (step % 10 == 0) text.wafer(fmt::format("W{}", step / 10));
      text.start(0);
      text.start(1);
      for (const unsigned test : {100U, 70000U}) {
        for (const int site : {1, 0}) {
          const auto value = static_cast<float>(random.uniform());
          if (step == 0 && site == 1) {
            text.first_result(test, site, value, fmt::format("t{}", test), 3, "V");
          } else {
            text.result(test, site, value, random.below(3) == 0 ? 1U << random.below(16) : 0U);
          }
        }
      }
      text.end(0, step % 10 - 5, -1);
      text.end(1, step % 10 - 5, 1);
    }
    return text.finish();
  }

  Diagnostics diagnostics_;
};

TEST_F(Stdf, AgreesWithPystdfInEitherByteOrder) {
  const std::string tools = "PATH=$SOURCE/build/python/bin:$PATH; ";
  if (shell(tools + "command -v stdf2text").status != 0) {
    ASSERT_FALSE(in_ci()) << "pystdf is missing";
    GTEST_SKIP() << "pystdf is missing; it is in benchmarks/requirements.txt";
  }
  bool big_endian = false;
  for_seeds(2, [&](RandomStream& random) {
    write("lot.stdf", random_lot(random, big_endian = !big_endian));
    const std::string theirs = must(tools + "gzip -kf lot.stdf; stdf2text lot.stdf").output;
    const Table ours = read_table(at("lot.stdf.gz"), {}, diagnostics_);
    std::map<std::string, std::map<std::string, double>> by_site;
    std::string wafer;
    std::size_t row = 0;
    for (const std::string& line : words(theirs, "\n")) {
      const Names f = split(line, '|');
      if (f[0] == "WIR") wafer = f[4];
      if (f[0] == "PTR")
        by_site[f[3]]["t" + f[1]] =
            std::stoi(f[4]) % 64 == 0 && std::stoi(f[5]) % 8 == 0 ? std::stod(f[6]) : not_a_number;
      if (f[0] != "PRR") continue;
      EXPECT_EQ((Names{ours.texts("lot").at(row), ours.texts("wafer")[row], ours.texts("die_x")[row],
                       ours.texts("die_y")[row]}),
                (Names{"LOT7", wafer, f[7], f[8]}));
      for (const auto& [test, value] : by_site[f[2]])
        EXPECT_THAT(static_cast<float>(ours.numbers(test)[row]),
                    ::testing::NanSensitiveFloatEq(static_cast<float>(value)));
      ++row;
    }
    EXPECT_EQ(row, 60U);
    EXPECT_EQ(ours.rows(), row);
  });
}

TEST_F(Stdf, ScalesLimitsPinsAndRetests) {
  StdfText text;
  text.wafer("1");
  text.start(0);
  text.first_result(1, 0, 0.1F, "VT <> pin2", 3, "V");
  text.first_result(2, 0, 0.375F, "Idsat", 0, "mA");
  text.end(0, 1, 1);
  for (const int x : {2, 1, -32768}) {
    text.start(0);
    text.result(1, 0, x == 2 ? 0.75F : 0.4F);
    text.result(2, 0, 2.0F);
    text.two_pins(3, 0, 1.0F, 2.0F);
    text.end(0, x, 1, x == 1 ? 2 : 0);
  }
  const std::string bytes = text.finish();
  const Table read = table(bytes, {"vt", "2", "leak.2", "wafer"});
  EXPECT_EQ(read.texts("die_x"), (Names{"2", "1", ""}));
  EXPECT_EQ(read.numbers("vt"), (std::vector{0.75, 0.4, 0.4}));
  EXPECT_EQ(read.numbers("2"), std::vector(3, 2e-3));
  EXPECT_EQ(read.numbers("leak.2"), std::vector(3, 2.0));
  EXPECT_THAT(said(), AllOf(HasSubstr("1 part that the tester marked"), HasSubstr("1 result beyond")));
  EXPECT_EQ(table(bytes, words("quantity sigma lsl usl")).numbers("usl"), (std::vector{0.5, 0.5e-3}));
  EXPECT_THAT(error_of([&] { table(bytes.substr(0, bytes.size() - 12), {}); }),
              AllOf(HasSubstr("lot.stdf, byte "), HasSubstr("cut short")));
}

TEST_F(Stdf, VarianceTakesATestByNumberOrName) {
  RandomStream random(1, 0);
  write("plain.csv", table(random_lot(random, true), {}).csv());
  must(
      "waferfit variance lot.stdf --value 70000,t100 --levels wafer -o a; waferfit variance plain.csv "
      "--value t70000,t100 --levels wafer -o b");
  EXPECT_EQ(csv("a/variance.csv").texts("variance"), csv("b/variance.csv").texts("variance"));
}

TEST_F(Stdf, AMillionResultsTakeNoMoreMemoryThanAFew) {
  const auto peak_kilobytes = [&](unsigned tests) {
    StdfText others;
    for (unsigned test = 2; test <= tests; ++test) others.result(test, 0, 1.0F);
    StdfText text;
    for (int part = 0; part < 2000; ++part) {
      if (part % 100 == 0) text.wafer(std::to_string(part));
      text.start(0);
      text.append(others);
      text.result(1, 0, static_cast<float>(part % 7));
      text.end(0, part % 10, part / 10 % 10);
    }
    write("lot.stdf", text.finish());
    must(
        "/usr/bin/time -f %M -o peak waferfit variance lot.stdf --value 1 --levels wafer --threads 1 -o out");
    return std::stoi(read("peak"));
  };
  const int few = peak_kilobytes(5);
  const int million = peak_kilobytes(500);
  figure("STDF, peak memory: {} kB for 10,000 results, {} kB for a million", few, million);
  EXPECT_LT(million, few + 2000);  // the results alone would take 4,000
}

}  // namespace
}  // namespace waferfit::test
