#include "devices/verilog_a/built_ins.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

using graph::Operation;
using graph::Term;
using Arguments = std::span<const Term>;

Term exponential(Term x) { return make(Operation::exponential, x); }
Term logarithm(Term x) { return make(Operation::logarithm, x); }
Term round_down(Term x) { return make(Operation::round_down, x); }
Term with_sign_of(Term x, Term size) { return select(less(x, 0.0), -size, size); }
Term truncated(Term x) { return with_sign_of(x, round_down(magnitude(x))); }
Term angle(Term y, Term x) { return make(Operation::arc_tangent, y, x); }

Term power(Term x, Term y) {
  constexpr double longest_product = 16.0;
  const std::optional<double> exponent = y.value();
  if (const std::optional<double> base = x.value(); base && exponent)
    return x.with(std::pow(*base, *exponent));
  if (exponent && std::abs(*exponent) <= longest_product && 2.0 * *exponent == std::floor(2.0 * *exponent)) {
    const auto halves = static_cast<int>(std::abs(2.0 * *exponent));
    Term product = halves % 2 == 1 ? root(x) : x.with(1.0);
    Term square = x;
    for (int left = halves / 2; left > 0; left /= 2, square = square * square) {
      if (left % 2 == 1) product = product * square;
    }
    return *exponent < 0.0 ? 1.0 / product : product;
  }
  // A negative base is allowed under a whole exponent. At a base of 0 the slope is taken to be 0.
  const Term whole = equal(round_down(y), y);
  const Term size = exponential(y * logarithm(select(whole, magnitude(x), x)));
  const Term odd = select(whole, y - 2.0 * round_down(0.5 * y), 0.0);
  const Term at_zero = select(less(0.0, y), 0.0, select(y, HUGE_VAL, 1.0));
  return select(x, select(odd, with_sign_of(x, size), size), at_zero);
}

/// Quotients of small integers must be exact, which a product with the reciprocal is not.
Term whole_quotient(Term a, Term b) { return truncated((a + with_sign_of(a, a.with(0.5))) / b); }

Term remainder_of(Arguments x, const Expression& call) {
  return x[0] - x[1] * (call.integer ? whole_quotient(x[0], x[1]) : truncated(x[0] / x[1]));
}

Term bitwise(Arguments x, const Expression& call) {
  constexpr double word = 2147483648.0;
  const auto bits = [&](Term term) {
    const double value = term.value().value_or(word);
    if (!(std::abs(value) < word))
      refuse(call.place, "{} is supported only on integers that the card decides", call.name);
    return static_cast<std::uint32_t>(static_cast<std::int32_t>(value));
  };
  const std::uint32_t a = bits(x.front());
  const std::uint32_t b = bits(x.back());
  std::uint32_t result = ~a;
  if (call.name == "&") result = a & b;
  if (call.name == "|") result = a | b;
  if (call.name == "^") result = a ^ b;
  if (call.name == "<<") result = b < 32 ? a << b : 0;
  if (call.name == ">>") result = b < 32 ? a >> b : 0;
  return x[0].with(static_cast<std::int32_t>(result));
}

#define WAFERFIT_FORMULA(formula) [](Arguments x, [[maybe_unused]] const Expression& call) { return formula; }

std::vector<BuiltIn> all_built_ins() {
  using B = BuiltIn;
  using Formula = decltype(B::compute);
  const auto function = [](std::string_view name, std::size_t count, Formula formula,
                           B::Result result = B::real) {
    return B{name, count, count, result, B::arithmetic, formula};
  };
  std::vector<B> all{
      {"-", 1, 2, B::like_operands, B::arithmetic, WAFERFIT_FORMULA(x.size() == 1 ? -x[0] : x[0] - x[1])},
      function("+", 2, WAFERFIT_FORMULA(x[0] + x[1]), B::like_operands),
      function("*", 2, WAFERFIT_FORMULA(x[0] * x[1]), B::like_operands),
      function("/", 2, WAFERFIT_FORMULA(call.integer ? whole_quotient(x[0], x[1]) : x[0] / x[1]),
               B::like_operands),
      function("%", 2, remainder_of, B::like_operands),
      function("**", 2, WAFERFIT_FORMULA(power(x[0], x[1]))),
      function("<", 2, WAFERFIT_FORMULA(less(x[0], x[1])), B::integer),
      function(">", 2, WAFERFIT_FORMULA(less(x[1], x[0])), B::integer),
      function("<=", 2, WAFERFIT_FORMULA(less_equal(x[0], x[1])), B::integer),
      function(">=", 2, WAFERFIT_FORMULA(less_equal(x[1], x[0])), B::integer),
      function("==", 2, WAFERFIT_FORMULA(equal(x[0], x[1])), B::integer),
      function("!=", 2, WAFERFIT_FORMULA(equal(equal(x[0], x[1]), 0.0)), B::integer),
      function("!", 1, WAFERFIT_FORMULA(equal(x[0], 0.0)), B::integer),
      function("abs", 1, WAFERFIT_FORMULA(magnitude(x[0])), B::like_operands),
      function("min", 2, WAFERFIT_FORMULA(smaller(x[0], x[1])), B::like_operands),
      function("max", 2, WAFERFIT_FORMULA(larger(x[0], x[1])), B::like_operands),
      function("pow", 2, WAFERFIT_FORMULA(power(x[0], x[1]))),
      function("sqrt", 1, WAFERFIT_FORMULA(root(x[0]))),
      function("exp", 1, WAFERFIT_FORMULA(exponential(x[0]))),
      function("limexp", 1, WAFERFIT_FORMULA(exponential(x[0]))),
      function("ln", 1, WAFERFIT_FORMULA(logarithm(x[0]))),
      function("log", 1, WAFERFIT_FORMULA(logarithm(x[0]) / std::numbers::ln10)),
      function("floor", 1, WAFERFIT_FORMULA(round_down(x[0]))),
      function("ceil", 1, WAFERFIT_FORMULA(-round_down(-x[0]))),
      function("hypot", 2, WAFERFIT_FORMULA(root(x[0] * x[0] + x[1] * x[1]))),
      function("sin", 1, WAFERFIT_FORMULA(make(Operation::sine, x[0]))),
      function("cos", 1, WAFERFIT_FORMULA(make(Operation::cosine, x[0]))),
      function("tan", 1, WAFERFIT_FORMULA(make(Operation::sine, x[0]) / make(Operation::cosine, x[0]))),
      function("asin", 1, WAFERFIT_FORMULA(angle(x[0], root((1.0 - x[0]) * (1.0 + x[0]))))),
      function("acos", 1, WAFERFIT_FORMULA(angle(root((1.0 - x[0]) * (1.0 + x[0])), x[0]))),
      function("atan", 1, WAFERFIT_FORMULA(angle(x[0], x[0].with(1.0)))),
      function("atan2", 2, WAFERFIT_FORMULA(angle(x[0], x[1]))),
      function("sinh", 1, WAFERFIT_FORMULA(make(Operation::hyperbolic_sine, x[0]))),
      function("cosh", 1, WAFERFIT_FORMULA(0.5 * (exponential(x[0]) + exponential(-x[0])))),
      function("tanh", 1, WAFERFIT_FORMULA(make(Operation::hyperbolic_tangent, x[0]))),
      function("asinh", 1,
               WAFERFIT_FORMULA(with_sign_of(x[0], logarithm(magnitude(x[0]) + root(x[0] * x[0] + 1.0))))),
      function("acosh", 1, WAFERFIT_FORMULA(logarithm(x[0] + root(x[0] * x[0] - 1.0)))),
      function("atanh", 1, WAFERFIT_FORMULA(0.5 * logarithm((1.0 + x[0]) / (1.0 - x[0])))),
      function("~", 1, bitwise, B::integer),
      {"&&", 2, 2, B::integer, B::contextual},
      {"||", 2, 2, B::integer, B::contextual},
      {"?", 3, 3, B::like_operands, B::contextual},
      {"ddx", 2, 2, B::real, B::contextual},
      {"$param_given", 1, 1, B::integer, B::contextual},
      {"$port_connected", 1, 1, B::integer, B::contextual},
      {"$temperature", 0, 0, B::real, B::contextual},
      {"$vt", 0, 1, B::real, B::contextual},
      {"$mfactor", 0, 0, B::real, B::contextual},
      {"$simparam", 1, 2, B::real, B::contextual},
  };
  constexpr std::size_t any = 100;
  all.push_back({"analysis", 1, any, B::integer, B::contextual});
  all.push_back({"$limit", 1, any, B::real, B::contextual});
  for (const char* name : {"&", "|", "^", "<<", ">>"}) all.push_back(function(name, 2, bitwise, B::integer));
  for (const char* name : {"ddt", "white_noise", "flicker_noise", "noise_table", "noise_table_log", "ac_stim",
                           "$abstime", "$realtime", "$fopen"})
    all.push_back({name, 0, any, B::real, B::zero_in_dc});
  for (const char* name : {"idt", "idtmod", "absdelay", "transition", "slew", "last_crossing", "laplace_nd",
                           "laplace_np", "laplace_zd", "laplace_zp", "zi_nd", "zi_np", "zi_zd", "zi_zp",
                           "$table_model", "$random", "$arandom", "$rdist_normal", "$rdist_uniform"})
    all.push_back({name, 0, any, B::real, B::unsupported});
  all.push_back({port_current, 0, 0, B::real, B::unsupported});
  return all;
}

#undef WAFERFIT_FORMULA

const std::vector<BuiltIn>& built_ins() {
  static const std::vector<BuiltIn> all = all_built_ins();
  return all;
}

}  // namespace

void resolve_built_in(Expression& call) {
  const auto find = [](std::string_view name) {
    return std::ranges::find(built_ins(), name, &BuiltIn::name);
  };
  auto found = find(call.name);
  // The mathematical functions are also spelt with a dollar sign.
  if (found == built_ins().end() && call.name.starts_with('$') && call.name != "$log")
    found = find(call.name == "$log10" ? "log" : call.name.substr(1));
  if (found == built_ins().end())
    refuse(call.place, "the function {} is not supported, and is not defined before this line",
           excerpt(call.name));
  if (call.operands.size() < found->fewest || call.operands.size() > found->most)
    refuse(call.place, "{} cannot take {}", call.name, counted(call.operands.size(), "argument"));
  call.index = static_cast<int>(found - built_ins().begin());
  const auto values = std::span(call.operands).subspan(call.name == "?" ? 1 : 0);
  call.integer = found->result == BuiltIn::integer || (found->result == BuiltIn::like_operands &&
                                                       std::ranges::all_of(values, &Expression::integer));
}

const BuiltIn& built_in_of(const Expression& call) { return built_ins()[call.index]; }

Term rounded(Term x) { return with_sign_of(x, round_down(magnitude(x) + 0.5)); }

Term truth_of(Term x) {
  const graph::Node& node = (*x.graph)[x.id];
  const bool compares =
      node.is(Operation::less) || node.is(Operation::less_equal) || node.is(Operation::equal);
  return compares ? x : select(x, 1.0, 0.0);
}

}  // namespace waferfit::verilog_a
