#pragma once

// How each simulator writes sections, parameters, random numbers and subcircuits.

#include "devices/simulator_text.hpp"

namespace waferfit {

class LibrarySyntax {
 public:
  explicit LibrarySyntax(Simulator simulator);

  [[nodiscard]] Simulator simulator() const { return simulator_; }
  [[nodiscard]] std::string file() const;
  /// How to use the library, for its header.
  [[nodiscard]] std::string how_to_run() const;
  [[nodiscard]] std::string comments(const Names& lines) const;

  [[nodiscard]] std::string library(const std::string& sections) const;
  /// Of a Verilog-A file. Nothing for ngspice, whose deck loads the compiled module.
  [[nodiscard]] std::string load(const std::string& source) const;
  [[nodiscard]] std::string section(const std::string& name, const std::string& text) const;
  [[nodiscard]] std::string parameter(const std::string& name, const std::string& value) const;

  /// A unit normal that is drawn once a chip.
  [[nodiscard]] std::string chip_draw(const std::string& name) const;
  /// One that is drawn once an instance takes both of these: outside the subcircuit, and inside it.
  [[nodiscard]] std::string instance_declaration(const std::string& name) const;
  [[nodiscard]] std::string instance_draw(const std::string& name) const;

  /// With the pins d, g, s and b. `parameters` and `arguments` are as setting_text gives them.
  [[nodiscard]] std::string subcircuit(const std::string& name, const Names& parameters,
                                       const std::string& body) const;
  [[nodiscard]] std::string instance_of(const std::string& subcircuit, const Names& arguments) const;

 private:
  Simulator simulator_;
};

/// For ngspice: a number between 0 and 1 that is drawn once in its scope.
std::string uniform_draw(const std::string& name);

}  // namespace waferfit
