#include "io/library/expression.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "io/limits.hpp"

namespace waferfit::spice {
namespace {

constexpr double truth(bool holds) { return holds ? 1.0 : 0.0; }

struct Operator {
  std::string_view symbol;
  int precedence;
  double (*apply)(double, double);
};

constexpr int power_precedence = 6;

/// Longer symbols first. Unlike in C, all comparisons rank alike; powers too group from the left.
constexpr auto operators = std::to_array<Operator>({
    {"||", 1, [](double a, double b) { return truth(a != 0.0 || b != 0.0); }},
    {"&&", 2, [](double a, double b) { return truth(a != 0.0 && b != 0.0); }},
    {"==", 3, [](double a, double b) { return truth(a == b); }},
    {"!=", 3, [](double a, double b) { return truth(a != b); }},
    {"<>", 3, [](double a, double b) { return truth(a != b); }},
    {"<=", 3, [](double a, double b) { return truth(a <= b); }},
    {">=", 3, [](double a, double b) { return truth(a >= b); }},
    {"=", 3, [](double a, double b) { return truth(a == b); }},
    {"<", 3, [](double a, double b) { return truth(a < b); }},
    {">", 3, [](double a, double b) { return truth(a > b); }},
    {"**", power_precedence, [](double a, double b) { return std::pow(a, b); }},
    {"^", power_precedence, [](double a, double b) { return std::pow(a, b); }},
    {"+", 4, [](double a, double b) { return a + b; }},
    {"-", 4, [](double a, double b) { return a - b; }},
    {"*", 5, [](double a, double b) { return a * b; }},
    {"/", 5, [](double a, double b) { return a / b; }},
    {"%", 5, [](double a, double b) { return std::fmod(a, b); }},
    {"\\", 5, [](double a, double b) { return std::trunc(a / b); }},
});

using Values = std::span<const double>;

struct BuiltIn {
  std::string_view name;
  std::size_t arguments;
  double (*apply)(Values);
};

/// The first argument of a random draw is its mean.
constexpr double mean_of_draw(Values x) { return x[0]; }

constexpr auto built_ins = std::to_array<BuiltIn>({
    {"abs", 1, [](Values x) { return std::abs(x[0]); }},
    {"acos", 1, [](Values x) { return std::acos(x[0]); }},
    {"acosh", 1, [](Values x) { return std::acosh(x[0]); }},
    {"arctan", 1, [](Values x) { return std::atan(x[0]); }},
    {"asin", 1, [](Values x) { return std::asin(x[0]); }},
    {"asinh", 1, [](Values x) { return std::asinh(x[0]); }},
    {"atan", 1, [](Values x) { return std::atan(x[0]); }},
    {"atanh", 1, [](Values x) { return std::atanh(x[0]); }},
    {"ceil", 1, [](Values x) { return std::ceil(x[0]); }},
    {"cos", 1, [](Values x) { return std::cos(x[0]); }},
    {"cosh", 1, [](Values x) { return std::cosh(x[0]); }},
    {"exp", 1, [](Values x) { return std::exp(x[0]); }},
    {"floor", 1, [](Values x) { return std::floor(x[0]); }},
    {"int", 1, [](Values x) { return std::trunc(x[0]); }},
    {"ln", 1, [](Values x) { return std::log(x[0]); }},
    {"log", 1, [](Values x) { return std::log(x[0]); }},
    {"log10", 1, [](Values x) { return std::log10(x[0]); }},
    {"max", 2, [](Values x) { return std::max(x[0], x[1]); }},
    {"min", 2, [](Values x) { return std::min(x[0], x[1]); }},
    {"nint", 1, [](Values x) { return std::nearbyint(x[0]); }},
    {"pow", 2, [](Values x) { return std::pow(x[0], x[1]); }},
    {"pwr", 2, [](Values x) { return std::pow(std::abs(x[0]), x[1]); }},
    {"sgn", 1, [](Values x) { return truth(x[0] > 0.0) - truth(x[0] < 0.0); }},
    {"sin", 1, [](Values x) { return std::sin(x[0]); }},
    {"sinh", 1, [](Values x) { return std::sinh(x[0]); }},
    {"sqr", 1, [](Values x) { return x[0] * x[0]; }},
    {"sqrt", 1, [](Values x) { return std::sqrt(x[0]); }},
    {"tan", 1, [](Values x) { return std::tan(x[0]); }},
    {"tanh", 1, [](Values x) { return std::tanh(x[0]); }},
    {"ternary_fcn", 3, [](Values x) { return x[0] != 0.0 ? x[1] : x[2]; }},
    {"agauss", 3, mean_of_draw},
    {"aunif", 2, mean_of_draw},
    {"gauss", 3, mean_of_draw},
    {"limit", 2, mean_of_draw},
    {"unif", 2, mean_of_draw},
});

/// The power of ten of a suffix. Other letters are a unit.
int suffix_exponent(std::string_view letters) {
  if (letters.starts_with("meg")) return 6;
  if (letters.starts_with("µ")) return -6;
  constexpr std::string_view prefixes = "fpnum kgt";
  constexpr std::array<int, 9> exponents{-15, -12, -9, -6, -3, 0, 3, 9, 12};
  const std::size_t index = letters.empty() ? std::string_view::npos : prefixes.find(letters[0]);
  return index == std::string_view::npos ? 0 : exponents[index];
}

/// Evaluates as it reads. What is not `needed` is only stepped over, and counts as 0.
class Evaluator {
 public:
  Evaluator(const Phrase& expression, Meanings& meanings, Effort& effort, Words formals = {},
            Values actuals = {})
      : expression_(expression),
        rest_(expression),
        meanings_(meanings),
        effort_(effort),
        formals_(std::move(formals)),
        actuals_(actuals) {}

  double whole() {
    effort_.spend(1 + expression_.text.size(), expression_);
    const double value = choice(true);
    if (!rest_.text.empty()) expected("an operator");
    return value;
  }

 private:
  [[nodiscard]] char at(std::size_t i) const { return i < rest_.text.size() ? rest_.text[i] : '\0'; }

  bool accept(std::string_view symbol) {
    if (!rest_.text.starts_with(symbol)) return false;
    rest_ = rest_.part(symbol.size());
    return true;
  }

  [[noreturn]] void expected(std::string_view what) const {
    refuse(expression_, "cannot read \"{}\": expected {} at {}", excerpt(expression_.text), what,
           rest_.text.empty() ? "its end" : fmt::format("\"{}\"", excerpt(rest_.text)));
  }

  void expect(std::string_view symbol) {
    if (!accept(symbol)) expected(symbol);
  }

  /// An infinity may still cancel, as in 1/exp(1000); a NaN would get lost in a comparison.
  [[nodiscard]] double checked(double value, std::string_view operation) const {
    if (std::isnan(value))
      refuse(expression_, "\"{}\" has no finite value, because of its '{}'; check the parameters in it",
             excerpt(expression_.text), operation);
    return value;
  }

  double choice(bool needed) {
    const Effort::Level level(effort_, expression_);
    const double condition = binary(1, needed, true);
    if (!accept("?")) return condition;
    const double first = choice(needed && condition != 0.0);
    expect(":");
    const double second = choice(needed && condition == 0.0);
    return condition != 0.0 ? first : second;
  }

  [[nodiscard]] const Operator* next_operator() const {
    if (rest_.text.empty()) return nullptr;
    const auto found =
        std::ranges::find_if(operators, [&](const Operator& o) { return rest_.text.starts_with(o.symbol); });
    return found == operators.end() ? nullptr : &*found;
  }

  double binary(int lowest, bool needed, bool is_first) {
    double left = signed_operand(needed, is_first);
    for (const Operator* o = next_operator(); o != nullptr && o->precedence >= lowest; o = next_operator()) {
      accept(o->symbol);
      const bool decided = (o->symbol == "||" && left != 0.0) || (o->symbol == "&&" && left == 0.0);
      const double right = binary(o->precedence + 1, needed && !decided, false);
      if (!needed) continue;
      // ngspice drops the base's sign, unless it is set to act as HSPICE.
      if (o->precedence == power_precedence && left < 0.0 && std::fmod(right, 2.0) != 0.0)
        refuse(expression_,
               "\"{}\" raises a negative number to a power, on which simulators differ; write pow() or pwr()",
               excerpt(expression_.text));
      left = checked(o->apply(left, right), o->symbol);
    }
    return left;
  }

  double signed_operand(bool needed, bool is_first) {
    const char sign = at(0);
    if (sign != '-' && sign != '+' && sign != '!') return operand(needed);
    const Effort::Level level(effort_, expression_);
    rest_ = rest_.part(1);
    // To ngspice -2**2 is -4, but 1+-2**2 is 5.
    const double value =
        is_first && sign != '!' ? binary(power_precedence, needed, false) : signed_operand(needed, false);
    if (const Operator* o = next_operator();
        needed && sign != '+' && o != nullptr && o->precedence == power_precedence)
      refuse(expression_, "\"{}\" has a sign before a power, on which simulators differ; add brackets",
             excerpt(expression_.text));
    if (sign == '!') return truth(value == 0.0);
    return sign == '-' ? -value : value;
  }

  double operand(bool needed) {
    for (const std::string_view pair : {"()", "{}", "''", "\"\""}) {
      if (!accept(pair.substr(0, 1))) continue;
      const double value = choice(needed);
      expect(pair.substr(1));
      return value;
    }
    if (is_digit(at(0)) || (at(0) == '.' && is_digit(at(1)))) return number();
    if (!is_letter(at(0)) && at(0) != '_') expected("a number or a name");
    std::size_t end = 0;
    while (is_name_character(at(end))) ++end;
    const Phrase name = rest_.part(0, end);
    rest_ = rest_.part(end);
    if (accept("(")) return call(name, needed);
    return needed ? named_value(name) : 0.0;
  }

  /// A suffix moves the decimal exponent, so that 0.15u is the very same double as 1.5e-7.
  double number() {
    std::size_t end = 0;
    const auto skip_digits = [&] {
      while (is_digit(at(end))) ++end;
    };
    skip_digits();
    if (at(end) == '.') ++end;
    skip_digits();
    const std::string_view mantissa = rest_.text.substr(0, end);
    int exponent = 0;
    if (const std::size_t first = end + (at(end + 1) == '-' || at(end + 1) == '+' ? 2 : 1);
        at(end) == 'e' && is_digit(at(first))) {
      constexpr int beyond_any_double = 10'000'000;  // even after a statement full of zeros
      for (end = first; is_digit(at(end)); ++end)
        exponent = std::min(10 * exponent + (at(end) - '0'), beyond_any_double);
      if (at(first - 1) == '-') exponent = -exponent;
    }
    const std::size_t letters = end;
    if (rest_.text.substr(end).starts_with("µ")) end += std::string_view("µ").size();
    while (is_letter(at(end))) ++end;
    const std::string_view suffix = rest_.text.substr(letters, end - letters);
    if (suffix.starts_with('a') || suffix == "x")
      refuse(rest_,
             "the suffix of \"{}\" is a factor to some simulators and a unit to others; write an exponent",
             excerpt(rest_.text.substr(0, end)));

    const std::string plain = fmt::format("{}e{}", mantissa, exponent + suffix_exponent(suffix));
    double value = 0.0;  // and stays so when the number is too small for a double
    if (std::from_chars(plain.data(), plain.data() + plain.size(), value).ec != std::errc() && exponent >= 0)
      refuse(rest_, "\"{}\" is beyond the range of numbers", excerpt(rest_.text.substr(0, end)));
    rest_ = rest_.part(end);
    constexpr double millimetres_per_mil = 0.0254;
    return suffix.starts_with("mil") ? value * millimetres_per_mil : value;
  }

  double named_value(const Phrase& name) {
    effort_.spend(formals_.size(), name);
    if (const auto formal = std::ranges::find(formals_, name.text); formal != formals_.end())
      return actuals_[formal - formals_.begin()];
    if (const auto value = meanings_.parameter(name)) return *value;
    if (name.text == "temper")
      refuse(name,
             "this device depends on 'temper', but a card must hold at any temperature; put a number in its "
             "place");
    refuse(name,
           "parameter '{}' is not defined; if another section defines it, give `section` both, with a comma "
           "between; if another file does, use a file that includes both",
           excerpt(name.text));
  }

  double call(const Phrase& name, bool needed) {
    const Assignment* defined = needed ? meanings_.function(name.text) : nullptr;
    const auto built_in = std::ranges::find(built_ins, name.text, &BuiltIn::name);
    if (needed && defined == nullptr && built_in == built_ins.end())
      refuse(name, "function '{}' is not known; define it with .func", excerpt(name.text));

    std::vector<double> values;
    const auto next_is_needed = [&] {
      if (!needed || defined != nullptr || values.empty()) return needed;
      if (built_in->name == "ternary_fcn") return (values[0] != 0.0) == (values.size() == 1);
      return built_in->apply != mean_of_draw;
    };
    if (!accept(")")) {
      do {
        values.push_back(choice(next_is_needed()));
      } while (accept(","));
      expect(")");
    }
    if (!needed) return 0.0;

    Words formals;
    if (defined != nullptr) {
      Phrase list = defined->value;
      list.text = defined->formals;
      effort_.spend(list.text.size(), name);
      formals = words_of(list);
    }
    const std::size_t wanted = defined != nullptr ? formals.size() : built_in->arguments;
    if (values.size() != wanted)
      refuse(name, "'{}' takes {}, not {}", excerpt(name.text), counted(wanted, "argument"), values.size());
    if (defined == nullptr) return checked(built_in->apply(values), name.text);
    return Evaluator(defined->value, meanings_, effort_, std::move(formals), values).whole();
  }

  Phrase expression_;
  Phrase rest_;
  Meanings& meanings_;
  Effort& effort_;
  Words formals_;  // of the function whose body this is
  Values actuals_;
};

}  // namespace

bool Effort::exhausted() const { return steps_ > limits::library_work; }

void Effort::spend(std::size_t steps, const Phrase& where) {
  steps_ += steps;
  if (exhausted())
    refuse(where, "the library takes more than the limit of {} steps to evaluate; simplify it",
           limits::library_work);
}

Effort::Level::Level(Effort& effort, const Phrase& where) : effort_(effort) {
  if (effort.depth_ == limits::expression_nesting)
    refuse(where,
           "brackets, functions and parameters are nested deeper than the limit of {}; does a function call "
           "itself?",
           limits::expression_nesting);
  ++effort.depth_;
}

double evaluate(const Phrase& expression, Meanings& meanings, Effort& effort) {
  const double value = Evaluator(expression, meanings, effort).whole();
  if (!std::isfinite(value))
    refuse(expression, "\"{}\" has no finite value; look for a division by zero", excerpt(expression.text));
  return value;
}

}  // namespace waferfit::spice
