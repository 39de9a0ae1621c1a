#include "export/syntax.hpp"

#include <fmt/format.h>

#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// ngspice, Xyce and HSPICE draw a parameter that holds a distribution again at each use, which would turn
/// process variation into mismatch. One that copies it is drawn once.
std::string drawn_once(const LibrarySyntax& syntax, const std::string& name,
                       const std::string& distribution) {
  return syntax.parameter(name + "_draw", distribution) + syntax.parameter(name, name + "_draw");
}

std::string spectre_draw(const std::string& name, std::string_view scope) {
  return fmt::format("parameters {0}=0\nstatistics {{\n  {1} {{\n    vary {0} dist=gauss std=1\n  }}\n}}\n",
                     name, scope);
}

}  // namespace

LibrarySyntax::LibrarySyntax(Simulator simulator) : simulator_(simulator) {}

std::string LibrarySyntax::file() const {
  if (is_spice(simulator_)) return "models.lib";
  return simulator_ == Simulator::spectre ? "models.scs" : "models.inc";
}

std::string LibrarySyntax::how_to_run() const {
  switch (simulator_) {
    case Simulator::xyce:
      return "Monte Carlo:  .sampling useExpr=true   and   .options samples numsamples=1000";
    case Simulator::hspice: return "Monte Carlo:  add 'sweep monte=1000' to the analysis";
    case Simulator::spectre: return "Monte Carlo:  mc1 montecarlo variations=all numruns=1000 { ... }";
    case Simulator::vacask: return "Monte Carlo:  mc NAME samples=1000 ... endmc";
    default:
      return "Each 'reset' draws a new chip. A .param after the .lib line overrides a switch or a corner "
             "parameter.";
  }
}

std::string LibrarySyntax::comments(const Names& lines) const {
  std::string text;
  for (const std::string& line : lines) text += spice_comment(line, is_spice(simulator_) ? "*" : "//");
  return text;
}

std::string LibrarySyntax::library(const std::string& sections) const {
  if (simulator_ != Simulator::spectre) return sections;
  return "simulator lang=spectre\nlibrary waferfit\n" + sections + "endlibrary waferfit\n";
}

std::string LibrarySyntax::load(const std::string& source) const {
  if (is_spice(simulator_)) return {};
  return fmt::format("{} \"{}\"\n", simulator_ == Simulator::spectre ? "ahdl_include" : "load", source);
}

std::string LibrarySyntax::section(const std::string& name, const std::string& text) const {
  if (is_spice(simulator_)) return fmt::format("\n.lib {0}\n{1}.endl {0}\n", name, text);
  return fmt::format("\nsection {}\n{}endsection{}\n", name, text,
                     simulator_ == Simulator::spectre ? " " + name : "");
}

std::string LibrarySyntax::parameter(const std::string& name, const std::string& value) const {
  return (is_spice(simulator_) ? ".param " : "parameters ") + setting_text(simulator_, name, value) + "\n";
}

std::string LibrarySyntax::chip_draw(const std::string& name) const {
  return simulator_ == Simulator::spectre ? spectre_draw(name, "process") : instance_draw(name);
}

std::string LibrarySyntax::instance_declaration(const std::string& name) const {
  return simulator_ == Simulator::spectre ? spectre_draw(name, "mismatch") : "";
}

std::string LibrarySyntax::instance_draw(const std::string& name) const {
  if (simulator_ == Simulator::spectre) return {};
  const std::string normal = "agauss(0,1,1)";
  return simulator_ == Simulator::vacask ? parameter(name, normal) : drawn_once(*this, name, normal);
}

std::string LibrarySyntax::subcircuit(const std::string& name, const Names& parameters,
                                      const std::string& body) const {
  if (is_spice(simulator_))
    return statement_text(
               simulator_,
               fmt::format(".subckt {} d g s b{}", name, simulator_ == Simulator::xyce ? " params:" : ""),
               parameters) +
           body + ".ends\n";
  return fmt::format("subckt {} (d g s b)\nparameters {}\n{}ends{}\n", name, join(parameters, " "), body,
                     simulator_ == Simulator::spectre ? " " + name : "");
}

std::string LibrarySyntax::instance_of(const std::string& subcircuit, const Names& arguments) const {
  const std::string start = is_spice(simulator_) ? "X1 d g s b " : "x1 (d g s b) ";
  return statement_text(simulator_, start + subcircuit + (simulator_ == Simulator::xyce ? " params:" : ""),
                        arguments);
}

std::string uniform_draw(const std::string& name) {
  return drawn_once(LibrarySyntax(Simulator::ngspice), name, "aunif(0.5,0.5)");
}

}  // namespace waferfit
