// The reader of SPICE libraries, on small libraries of our own.

#include <cmath>
#include <future>

#include "io/library/spice_library.hpp"
#include "io/limits.hpp"
#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

class SpiceLibrary : public InFolder {
 protected:
  spice::Library open(std::string_view text, const std::string& section = "") {
    return {write("a.lib", text), section, notices_};
  }
  /// Of the device "n".
  spice::FlatTransistor flat(std::string_view text, double w = 1e-6, double l = 1e-6) {
    return open(text).flatten("n", w, l);
  }
  double value(const std::string& expression, const std::string& before = "") {
    return flat(before + "\n.model n nmos x={" + expression + "}").model.by_name.at("x").value;
  }
  std::string refusal(const std::string& text, const std::string& section = "") {
    return error_of([&] { std::ignore = open(text, section).flatten("n", 1e-6, 1e-6); });
  }
  /// The subcircuit "n" around `body`, with the model "core".
  static std::string wrapped(const std::string& body) {
    return ".subckt n d g s b w=1u l=1u\n" + body + "\n.ends\n.model core nmos level=54\n";
  }
  static std::map<std::string, double> values(const CardSettings& settings) {
    std::map<std::string, double> result;
    for (const auto& [name, setting] : settings.by_name) result[name] = setting.value;
    return result;
  }

  using Settings = std::map<std::string, double>;
  Notices notices_;
};

/// Sizes in µm, four bins that do not join up, and a wrapper around the wrapper.
constexpr std::string_view binned_library = R"(
.lib tt
.option scale=1u
.param shift=0.02 mismatch=0
.lib a.lib devices
.endl
.lib devices
.func by_area(a, w, l) {a/sqrt(w*l)}
.subckt fet d g s b
.param w=1 l=1 nf=1
m1 d g s b core w={w} l={l} nf={nf} ad={0.3*w} pd='2*(w+0.3)' nrd={0.2/w}
+ delvto={by_area(5m, w, l)*(1 + mismatch*agauss(0, 1, 1))}
.model core.0 nmos level=54 version=4.8 lmin=0.2u lmax=1u wmin=0.5u wmax=2u rsh=50 vth0={0.40+shift}
.model core.1 nmos level=54 version=4.8 lmin=1u lmax=10u wmin=2u wmax=20u rsh=50 vth0={0.45+shift}
.model core.2 nmos level=54 version=4.8 lmin=1u lmax=10u wmin=0.5u wmax=2u rsh=50 vth0={l>2 ? 0.5 : 0.52}
.model core.3 nmos level=54 version=4.8 lmin=0.2u lmax=1u wmin=2u wmax=20u rsh=50 vth0={0.55-2*shift**2}
.ends
.subckt triple d g s b w=1 l=1
x1 d g s b fet w={w} l={l} m=3
.ends
.endl
)";

TEST_F(SpiceLibrary, FlatDeckGivesTheCurrentsOfTheLibraryInNgspice) {
  const spice::Library library = open(binned_library, "tt");
  std::string original = "library\n.lib a.lib tt\n";
  std::string flattened = "flat\n";
  std::string common = "vg g 0 0.8\n";
  std::string prints;
  std::size_t count = 0;
  for (const double w : {0.5, 1.0, 1.9995, 2.0, 2.0005, 2.002, 20.0}) {
    for (const double l : {0.2, 0.998, 0.9995, 1.0, 1.0005, 3.0, 10.0}) {
      const std::string device = ++count % 2 == 0 ? "fet" : "triple";
      const spice::FlatTransistor transistor = library.flatten(device, w * 1e-6, l * 1e-6);
      original += fmt::format("x{0} d{0} g 0 0 {1} w={2} l={3}\n", count, device, w, l);
      flattened += fmt::format("m{0} d{0} g 0 0 card{0}", count);
      for (const auto& [name, x] : values(transistor.instance)) flattened += fmt::format(" {}={}", name, x);
      flattened += fmt::format("\n.model card{} {}", count, transistor.kind.type);
      for (const auto& [name, x] : values(transistor.model)) flattened += fmt::format(" {}={}", name, x);
      flattened += '\n';
      common += fmt::format("v{0} d{0} 0 1\n", count);
      prints += fmt::format("print i(v{})\n", count);
    }
  }
  const auto currents = [&](const std::string& deck) {
    write("deck.cir", fmt::format("{}{}.control\nset numdgt=12\nop\n{}.endc\n.end\n", deck, common, prints));
    std::vector<double> found;
    const ProcessResult run =
        must("OMP_THREAD_LIMIT=1 ngspice -n -b deck.cir | sed -n 's/^i(v.*= //p' || true", 60.0);
    for (const std::string& word : words(run.output, "\n")) found.push_back(std::stod(word));
    return found;
  };
  const std::vector<double> expected = currents(original);
  const std::vector<double> actual = currents(flattened);
  ASSERT_EQ(expected.size(), count);
  ASSERT_EQ(actual.size(), count);
  for (std::size_t k = 0; k < count; ++k)
    EXPECT_NEAR(actual[k] / expected[k], 1.0, 1e-9) << "device " << k + 1;
}

TEST_F(SpiceLibrary, GivesTheInstanceInSiUnits) {
  const spice::Library library = open(binned_library, "TT");
  EXPECT_THAT(library.devices(), ElementsAre("fet", "triple"));
  EXPECT_EQ(library.kind_of("Triple").type, "nmos");
  EXPECT_EQ(library.kind_of("fet").level, 54);
  const spice::FlatTransistor transistor = library.flatten("TRIPLE", 4e-6, 0.25e-6);
  EXPECT_EQ(transistor.model_name, "core.3");
  EXPECT_EQ(values(transistor.instance), (Settings{{"ad", 1.2e-12},
                                                   {"delvto", 0.005},
                                                   {"l", 0.25e-6},
                                                   {"m", 3},
                                                   {"nf", 1},
                                                   {"nrd", 0.05},
                                                   {"pd", 8.6e-6},
                                                   {"w", 4e-6}}));
  EXPECT_THAT(transistor.instance.by_name.at("delvto").place, ::testing::EndsWith("a.lib:12"));
  EXPECT_THAT(transistor.warnings, IsEmpty());
  EXPECT_THAT(error_of([&] { std::ignore = library.flatten("fet", 1e-6, 0.1e-6); }),
              AllOf(HasSubstr("a.lib:13: no bin"), HasSubstr("w=5e-07 to 2e-06 with l=2e-07 to 1e-06"),
                    Not(HasSubstr("scale"))));
  EXPECT_THAT(error_of([&] { std::ignore = library.flatten("fett", 1e-6, 1e-6); }),
              HasSubstr("did you mean 'fet'?"));
  EXPECT_THAT(error_of([&] { std::ignore = library.flatten("fet", 0.0, 1e-6); }), HasSubstr("positive size"));
}

TEST_F(SpiceLibrary, SaysWhenTheScaleIsMissing) {
  const spice::Library library =
      open(std::string(binned_library) + ".lib set\n.param shift=0 mismatch=0\n.endl", "set,devices");
  EXPECT_THAT(error_of([&] { std::ignore = library.flatten("fet", 1.0, 1.0); }),
              HasSubstr("no '.option scale'"));
  EXPECT_THAT(library.flatten("fet", 1e-6, 1e-6).warnings, ElementsAre(HasSubstr("suggests sizes in µm")));
}

TEST_F(SpiceLibrary, ManyThreadsShareOneLibrary) {
  const spice::Library library = open(binned_library, "tt");
  const auto at_width = [&](int w) { return values(library.flatten("fet", w * 1e-6, 1e-6).instance); };
  std::vector<std::future<Settings>> results;
  for (int w = 1; w <= 4; ++w) results.push_back(std::async(std::launch::async, at_width, w));
  for (int w = 1; w <= 4; ++w) EXPECT_EQ(results[w - 1].get(), at_width(w));
}

TEST_F(SpiceLibrary, BinsByFingerOnlyWhenAsked) {
  const std::string library =
      wrapped("m1 d g s b c w=w l=l nf=4") +
      ".model c.1 nmos lmin=0 lmax=1 wmin=0 wmax=2u\n.model c.2 nmos lmin=0 lmax=1 wmin=2u wmax=1\n";
  EXPECT_EQ(flat(library, 4e-6).model_name, "c.2");
  EXPECT_THAT(flat(library, 4e-6).warnings, ElementsAre(HasSubstr("wnflag=1")));
  EXPECT_EQ(flat(library + ".options nomod wnflag=1 noacct", 4e-6).model_name, "c.1");
}

TEST_F(SpiceLibrary, ReadsEveryFormOfStatement) {
  const spice::FlatTransistor transistor = flat(
      "* comment\r\n.PARAM A = 1 + 2 B='a*2', c={b} ; comment\n.param twice(x)=2*x\n.func Half(x) = {x/2}\n"
      ".control\nlet a = 5\n.model n pmos\n.endc\nv1 1 0 1\n.option tnom=25\n"
      ".MODEL N NMOS(Level=54 $ comment\n* comment\n\n  + version = 4.6.1, p=c // comment\n"
      "+ q=twice(half(a)) \\\\\n noia=2.5e+42 tiny=1e-300 r=1 r=2)\n.model n pmos\n.end");
  EXPECT_EQ(transistor.kind.type, "nmos");
  EXPECT_EQ(values(transistor.model), (Settings{{"level", 54},
                                                {"noia", 2.5e42},
                                                {"p", 6},
                                                {"q", 3},
                                                {"r", 2},
                                                {"tiny", 1e-300},
                                                {"tnom", 25},
                                                {"version", 4.61}}));
  EXPECT_THAT(transistor.model.by_name.at("q").place, ::testing::EndsWith("a.lib:15"));
}

TEST_F(SpiceLibrary, IncludesStartFromTheIncludingFile) {
  write("Sub dir/Wrapper.inc",
        ".subckt n d g s b w=1u l=1u\n.inc ../Sub.inc\nm1 d g s b core w=w l=l\n.ends");
  write("Sub.inc", ".model core pmos k={w/l}\n.lib unused\n.include missing\n.endl");
  EXPECT_EQ(values(flat(".INCLUDE 'Sub dir//Wrapper.inc' $ comment", 2e-6).model), (Settings{{"k", 2}}));
}

TEST_F(SpiceLibrary, EvaluatesAsNgspiceDoes) {
  const Settings cases{{"-2**2", -4},
                       {"2^3**2", 64},
                       {"2**-1", 0.5},
                       {"(-2)^2", 4},
                       {"pow(-2,3)", -8},
                       {"pwr(-2,3)", 8},
                       {"2--3", 5},
                       {"-7%4", -3},
                       {"7\\2", 3},
                       {"0==1<2", 1},
                       {"1||0&&0", 1},
                       {"!0+1", 2},
                       {"1<>2", 1},
                       {"0?1:0?2:3", 3},
                       {"int(-2.5)", -2},
                       {"nint(2.5)", 2},
                       {"log(exp(2))", 2},
                       {"1Meg", 1e6},
                       {"3uF", 3e-6},
                       {"1e3k", 1e6},
                       {"2V", 2},
                       {"1mil", 25.4e-6},
                       {".5e-1", 0.05},
                       {"1/(1+exp(1000))", 0},
                       {"1 ? 2 : missing", 2},
                       {"0 && missing", 0},
                       {"ternary_fcn(0, 1/0, 3)", 3},
                       {"agauss(1,2,3)+gauss(1,2,3)+aunif(1,2)+unif(1,2)+limit(1,2)", 5}};
  for (const auto& [text, expected] : cases) EXPECT_DOUBLE_EQ(value(text), expected) << text;
  EXPECT_EQ(value("b", ".param b={a} a=1\n.param a=2 unused={1/0+missing} hot=temper"), 2.0);
}

struct RandomExpression {
  std::string text;
  double value;
  int rank;  // 0 for a sum, 1 for a product, 2 for what needs no brackets
};

/// Has only the brackets that precedence needs. Some parts become parameters, in `definitions`.
RandomExpression random_expression(RandomStream& random, int depth, Names& definitions) {
  if (depth == 0) {
    const int number = 1 + random.below(999);
    return {fmt::format("{}m", number), number / 1000.0, 2};
  }
  const RandomExpression a = random_expression(random, random.below(depth), definitions);
  const RandomExpression b = random_expression(random, depth - 1, definitions);
  const auto ranked = [](const RandomExpression& e, int rank) {
    return e.rank < rank ? "(" + e.text + ")" : e.text;
  };
  switch (random.below(7)) {
    case 0: return {a.text + " + " + ranked(b, 1), a.value + b.value, 0};
    case 1: return {a.text + "-" + ranked(b, 1), a.value - b.value, 0};
    case 2: return {ranked(a, 1) + "*" + ranked(b, 2), a.value * b.value, 1};
    case 3:
      return {fmt::format("{}/(1+sqr({}))", ranked(a, 1), b.text), a.value / (1.0 + b.value * b.value), 1};
    case 4: return {fmt::format("MAX({}, -{})", a.text, ranked(b, 1)), std::max(a.value, -b.value), 2};
    case 5: return {fmt::format("({0}<={1} ? {0} : {1})", a.text, b.text), std::min(a.value, b.value), 2};
    default:
      definitions.push_back(fmt::format(".param p{} = {}", definitions.size(), b.text));
      return {fmt::format("p{}", definitions.size() - 1), b.value, 2};
  }
}

TEST_F(SpiceLibrary, RandomExpressionsKeepTheirValuesInAnyOrderOfDefinition) {
  for_seeds(200, [&](RandomStream& random) {
    Names definitions;
    const RandomExpression expression = random_expression(random, 6, definitions);
    shuffle(definitions, random);
    EXPECT_NEAR(value(expression.text, join(definitions, "\n")), expression.value, 1e-12) << expression.text;
  });
}

TEST_F(SpiceLibrary, ScopesFollowTheCalls) {
  const spice::FlatTransistor transistor = flat(
      ".param a=1 b=1 c=4 e=1\n.model core nmos a=a\n"
      ".subckt inner d g s b w=1 l=1 c={2*c}\n.param b=2\nm1 d g s b core w=w l=l a=a b=b c=c e=e "
      "m=2\n.ends\n"
      ".subckt n d g s b w=1 l=1 a=3\nx1 d g s b inner params: w={2*w} l=l b=5 e=9 m={a}\n.ends");
  EXPECT_EQ(values(transistor.instance),
            (Settings{{"a", 3}, {"b", 5}, {"c", 8}, {"e", 1}, {"l", 1e-6}, {"m", 6}, {"w", 2e-6}}));
  EXPECT_EQ(values(transistor.model), (Settings{{"a", 1}}));
}

TEST_F(SpiceLibrary, ConditionsChooseAVerilogAInstance) {
  const std::string library = wrapped(
      ".if (w < 1u)\nn1 d g s b va w=w l=l k=1\n.elseif(w < 2u)\n.if (l > 1)\nr1 d s 1\n.endif\n"
      "n1 d g s b va w=w l=l k=2\n.else\nn1 d g s b va w=w l=l k=3\n.endif\n.model va psp103va type=+1 "
      "level=103.6");
  for (const double k : {1.0, 2.0, 3.0})
    EXPECT_EQ(flat(library, k * 0.8e-6).instance.by_name.at("k").value, k);
  EXPECT_EQ(flat(library).kind.type, "psp103va");
  EXPECT_THAT(flat(library).warnings, IsEmpty());
  EXPECT_THAT(refusal(library + ".option scale=1u"), HasSubstr("whether scale applies"));
}

TEST_F(SpiceLibrary, WarnsOfWhatIsLeftOutOrReadOtherwise) {
  const std::string transistor = "m1 d g s b core w=w l=l";
  EXPECT_THAT(flat(wrapped(transistor + "\nd1 b d dio\nc1 d g 1f\nrleak d s 1g")).warnings,
              ElementsAre(HasSubstr("also holds d1, rleak,")));
  EXPECT_THAT(flat(wrapped(transistor + " k=k\n.param k=1\n.if (0)\n.param k=2\n.endif")).warnings,
              ElementsAre(HasSubstr("a.lib:5: this 'k' is left out")));
  EXPECT_THAT(
      flat(wrapped("x1 d g s b in w={2*w} l={w}\n.subckt in d g s b w=1 l=1\n" + transistor + "\n.ends"))
          .warnings,
      ElementsAre(HasSubstr("'w' is taken from the caller")));
  EXPECT_THAT(flat(".subckt n d g s w=1u l=1u\nm1 d g s s c w=w l=l\n.model c nmos\n.ends").warnings,
              ElementsAre(HasSubstr("ties the bulk to the source")));
}

TEST_F(SpiceLibrary, RefusalsGiveThePlaceAndTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {".lib tt\n.endl\n.lib ff\n.endl", "`section` (there are: tt, ff)"},
      {".lib tt\n.model n nmos", "a.lib:1: this .lib is never closed"},
      {".lib a.lib ss\n.lib tt\n.endl", "has no section 'ss' (there are: tt)"},
      {"\n.include gone.lib", "a.lib:2: cannot include 'gone.lib': there is no such file"},
      {".include .", "not a regular file"},
      {".include ./a.lib", "includes itself"},
      {".subckt n d g s b", "a.lib:1: subcircuit 'n' is never closed"},
      {".if (1)\n.model n nmos", "a.lib:1: this .if is never closed"},
      {".if (0)\n.model n nmos\n.endif", "a.lib:2: 'n' is inside an .if that is not taken"},
      {".else", "has no .if"},
      {".ends", "closes no .subckt"},
      {".control\n.model n nmos", "add .endc"},
      {"simulator lang=spectre", "Spectre"},
      {".model n nmos\nvth0 = 1", "a.lib:2: \"vth0 = 1\" is no statement"},
      {".model n npn", "no MOS transistor"},
      {".model n nmos\n+ x=gone", "a.lib:2: parameter 'gone' is not defined"},
      {".param a=b b=a\n.model n nmos x=a", "the circle is: a, b"},
      {".model n nmos x={temper*2}", "depends on 'temper'"},
      {".model n nmos x={1/0}", "no finite value"},
      {".model n nmos x={sqrt(-1)>0}", "because of its 'sqrt'"},
      {".model n nmos x=1e999", "beyond the range"},
      {".model n nmos x=1,5", "expected an operator"},
      {".model n nmos x=", "expected a number"},
      {".model n nmos x=1a", "write an exponent"},
      {".model n nmos x={(-2)**3}", "write pow() or pwr()"},
      {".model n nmos x={1+-2**2}", "add brackets"},
      {".model n nmos x={limit(1,2,3)}", "takes 2 arguments, not 3"},
      {".model n nmos x={v(1)}", "function 'v' is not known"},
      {wrapped("r1 d s 1"), "holds no transistor"},
      {wrapped("m1 d g s b core w=w l=l\nm2 d g s b core"), "more than one transistor ('m1' and 'm2')"},
      {wrapped("m1 d1 g s b core w=w l=l\nrd d d1 5"), "'rd' is in series with the drain"},
      {wrapped("m1 d g s s core w=w l=l"), "the bulk of 'm1' is not wired straight"},
      {wrapped("m1 d g s b core w=w l=2u"), "fixed l=2e-06"},
      {wrapped("m1 d g s b core w=w"), "add l={l}"},
      {wrapped("m1 d g s b gone w=w l=l"), "a.lib:2: model 'gone' is not defined"},
      {wrapped("x1 d g s b gone"), "subcircuit 'gone' is not defined"},
      {wrapped("x1 d g s n"), "has 3 nodes"}};
  for (const auto& [text, message] : cases) EXPECT_THAT(refusal(text), HasSubstr(message)) << text;
  EXPECT_THAT(refusal(".lib tt\n.endl", "ss"), HasSubstr("has no section 'ss' (there are: tt)"));
}

TEST_F(SpiceLibrary, LimitsStopEndlessWork) {
  EXPECT_THAT(refusal(".model n nmos x=" + std::string(100'000, '(') + "1"), HasSubstr("nested deeper"));
  EXPECT_THAT(refusal(".model n nmos x=" + std::string(100'000, '-') + "1"), HasSubstr("nested deeper"));
  EXPECT_THAT(refusal(".func f(x) {f(x)}\n.model n nmos x=f(1)"), HasSubstr("nested deeper"));
  EXPECT_THAT(refusal(".if (f(1))\n.func f(x) {1}\n.endif\n.model n nmos x=f(1)"),
              HasSubstr("nested deeper"));
  EXPECT_THAT(refusal(wrapped("x1 d g s b n")), HasSubstr("does one call itself?"));

  // Each level doubles the work of the one below.
  std::string functions = ".model n nmos x=f30(1)\n.func f0(x) {x" + std::string(1000, ' ') + "}\n";
  std::string subcircuits = wrapped("x1 d s30") + ".subckt s0 a\n.ends\n";
  std::string sections = ".lib a.lib s30\n.lib s0\n.endl\n";
  for (int k = 1; k <= 30; ++k) {
    functions += fmt::format(".func f{0}(x) {{f{1}(x)+f{1}(x)}}\n", k, k - 1);
    subcircuits += fmt::format(".subckt s{0} a\nx1 a s{1}\nx2 a s{1}\n.ends\n", k, k - 1);
    sections += fmt::format(".lib s{0}\n.lib a.lib s{1}\n.lib a.lib s{1}\n.endl\n", k, k - 1);
  }
  EXPECT_THAT(refusal(functions), HasSubstr(fmt::format("{} steps", limits::library_work)));
  EXPECT_THAT(refusal(subcircuits), HasSubstr(fmt::format("{} steps", limits::library_work)));
  EXPECT_THAT(refusal(sections), HasSubstr("more includes than the limit"));
}

}  // namespace
}  // namespace waferfit::test
