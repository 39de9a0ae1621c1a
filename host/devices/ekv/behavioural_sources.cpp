// The one other copy of the equations in core/ekv.hpp; a test holds the two together.
//
// Each intermediate has a node, since nesting them would multiply the text. Newton's method starts with all
// nodes at 0 and passes through values that cannot occur, so each root, logarithm and divisor is guarded,
// and the charges are carried as logarithms.

#include "devices/ekv/spice_text.hpp"

#include <fmt/format.h>

#include <map>

#include "core/physics.hpp"
#include "model/cards.hpp"

namespace waferfit::ekv {
namespace {

class SourceWriter {
 public:
  /// Later text may use $name.
  void define(const std::string& name, std::string_view expression) {
    terms_[name] = "(" + expanded(expression) + ")";
  }

  /// The same through a node, which is kept within its possible range where it is read.
  void node(const std::string& name, std::string_view expression, std::string_view lowest = {},
            std::string_view highest = {}) {
    text_ += fmt::format("B{0} n_{0} 0 V={1}\n", name, expanded(expression));
    std::string value = fmt::format("v(n_{})", name);
    if (!lowest.empty()) value = fmt::format("max({},{})", value, lowest);
    terms_[name] = highest.empty() ? value : fmt::format("min({},{})", value, highest);
  }

  /// ln y of F(v), by the model's own start and two refinements; and $name = y (1 + y).
  void normalised_current(const std::string& name, std::string_view voltage) {
    node("v" + name, voltage, "-200", "1e5");
    define("v", "$v" + name);
    define("ly", "$v > -0.35 ? ln(max(1.3+$v-ln(max($v,-0.35)+1.6),0.01)/2) : $v-ln(1+1.55*exp(min($v,0)))");
    const char* refined = "$ly + ln(max(1+$v-$ly,1e-3)/(1+2*exp($ly)))";
    for (const char* step : {"a", "b"}) {
      node(name + step, "$ly", "-200", "12");
      define("ly", "$" + name + step);
      define("ly", refined);
    }
    node("l" + name, "$ly", "-200", "12");
    define(name, fmt::format("exp($l{0})*(1+exp($l{0}))", name));
  }

  std::string finish(std::string_view current) {
    return text_ + fmt::format("Bid d s I={}\n", expanded(current));
  }

 private:
  [[nodiscard]] std::string expanded(std::string_view expression) const {
    std::string result;
    for (std::size_t at = 0; at < expression.size();) {
      std::size_t end = at + 1;
      while (expression[at] == '$' && end < expression.size() &&
             (is_letter(expression[end]) || is_digit(expression[end])))
        ++end;
      result += expression[at] == '$' ? terms_.at(std::string(expression.substr(at + 1, end - at - 1)))
                                      : std::string(1, expression[at]);
      at = end;
    }
    return result;
  }

  std::map<std::string, std::string> terms_;
  std::string text_;
};

std::string soft_positive(std::string_view x, std::string_view corner) {
  return fmt::format("(0.5*({0}+sqrt(({0})*({0})+{1})))", x, corner);
}

std::string pinch_off(std::string_view drive, std::string_view body) {
  return fmt::format("({0}-{1}*(sqrt({0}+{1}*{1}/4)-{1}/2))", drive, body);
}

void write_bias_free_part(SourceWriter& out, const ModelCard& card) {
  const double nominal = card.tnom + core::zero_celsius;
  out.define("sign", card.type == Polarity::nmos ? "1" : "-1");
  out.define("T", "temper+273.15");
  out.define("r", fmt::format("$T/{}", nominal));
  out.define("U", fmt::format("{}*$T", core::thermal_voltage(1.0)));
  out.node("phi0", fmt::format("$PHI*$r-3*$U*ln($r)-{}*$r+1.16-7.02e-4*$T*$T/($T+1108)-0.2",
                               core::band_gap(nominal)));
  out.node("phi", "0.2+" + soft_positive("$phi0", "$U*$U"), "0.2");
  out.define("Le", "{l}+$DL");
  out.define("We", "{w}+$DW");
  out.define("d", fmt::format("{}/$COX", core::silicon_permittivity));
  out.define("ell", "sqrt($d*$XJ)/$Le");
  out.node("vc", "$UCRIT*pow($r,$UCEX)*$Le", "1e-3");
  out.node("halo", "1+" + soft_positive("0.28*($Le/$LK-0.1)", "1.936e-3"), "1");
  out.node("offset",
           fmt::format("$phi+$GAMMA*sqrt($phi)-$sign*($VTO-$TCV*($T-{}))-2*$Q0/$COX/($halo*$halo)", nominal));
}

void write_mobility(SourceWriter& out, const ModelCard& card) {
  if (!has_field_mobility(card))
    return out.node("mu", "1/(1+$THETA*" + soft_positive("$vp", "2*$U*$U") + ")");
  out.normalised_current("ix", "($vp-$vs-2*$h)/$U");
  out.define("xf", "exp($lif)+0.5");
  out.define("xr", "exp($lix)+0.5");
  out.define("w", "sqrt($psi+1e-6)");
  out.node("charge", "$U*(1.33333332*($xf*$xf+$xf*$xr+$xr*$xr)/($xf+$xr)-1)");
  out.node("mu", fmt::format(
                     "($d*$E0+$GAMMA*sqrt($phi))/($d*$E0+abs($GAMMA*$w+$charge*({0}+({0}-1)*$GAMMA/(2*$w))))",
                     card.type == Polarity::nmos ? 0.5 : 0.3333333333333));
}

}  // namespace

std::string behavioural_sources(const ModelCard& card, const Names& values) {
  SourceWriter out;
  for (int i = 0; i < parameter_count; ++i) out.define(info(card, i).name, values[i]);
  write_bias_free_part(out, card);

  // Not abs(): its slope at 0 is 0, and a transistor with no voltage across it would be an open circuit.
  out.define("m", "$sign*v(d,s) >= 0 ? 1 : -1");
  out.define("h", "$m*$sign*v(d,s)/2");
  out.define("vs", "$sign*(v(d,b)+v(s,b))/2-$h");
  out.node("u", soft_positive("$sign*v(g,b)+$offset", "32*$U*$U"), "1e-9");
  out.node("body",
           fmt::format("$GAMMA-$d*$LETA*(sqrt({})+sqrt({}))/$Le+3*$d*$WETA*sqrt(max({},0)+0.1*$U)/$We",
                       soft_positive("$sign*v(s,b)+$phi", "16*$U*$U"),
                       soft_positive("$sign*v(d,b)+$phi", "16*$U*$U"), pinch_off("$u", "$GAMMA")));
  out.define("gamma", soft_positive("$body", "0.1*$U"));
  out.node("psi", pinch_off("$u", "$gamma"), "0");
  out.define("vp", "$psi-$phi");

  out.normalised_current("if", "($vp-$vs)/$U");
  out.define("j", "sqrt($if)");
  out.node("v1", "$vc*(sqrt(0.25+$j*$U/$vc)-0.5)");
  out.node("v2", "$vc*(sqrt(0.25+max($j-0.75*($lif+ln(1+exp($lif))),0)*$U/$vc)-0.5)+$U*(ln($vc/(2*$U))-0.6)");
  out.node("delta", "$LAMBDA*($j-$v1/$U)+1/64", "0.015");
  const auto limited = [](std::string_view x) {
    return fmt::format("(sqrt({0}*{0}+16*$U*$U*$delta)-sqrt(($h-{0})*($h-{0})+16*$U*$U*$delta))", x);
  };
  out.node("h1", limited("$v1"));
  out.node("length", "1-$LAMBDA*$ell*ln(max(1+($h-$h1)/($ell*$vc),0.1))+($h+$h1)/$vc");
  out.normalised_current("ir", fmt::format("($vp-$vs-$h-{})/$U", limited("$v2")));
  write_mobility(out, card);
  return out.finish("{m}*$sign*$m*2*(1+$GAMMA/(2*sqrt($psi+4*$U)))*$U*$U*$KP*pow($r,$BEX)*$mu*$We/($Le*" +
                    soft_positive("$length", "0.01") + ")*($if-$ir)");
}

}  // namespace waferfit::ekv
