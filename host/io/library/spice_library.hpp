#pragma once

// A foundry's SPICE library: sections, includes, parameters, subcircuits and bins, flattened to one
// transistor.

#include <filesystem>
#include <memory>

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit::spice {

/// What a library's device is, whatever its size.
struct DeviceKind {
  std::string
      type;       ///< the word after the name in `.model`, in lower case: "nmos", "pmos" or a module's name
  int level = 0;  ///< 0 when the statement has none
  std::string place;  ///< such as "cards.lib:7"
};

/// One transistor with every expression evaluated, and all random draws at their means.
struct FlatTransistor {
  DeviceKind kind;
  std::string model_name;  ///< of the chosen bin, such as "nfet.12"
  CardSettings model;      ///< all of the `.model` statement. A version such as 4.6.1 is the number 4.61.
  CardSettings instance;   ///< of the M or N line, in SI units after `.option scale`; always has w and l
  Names warnings;          ///< what else the subcircuit holds that was left out
  double scale = 1.0;      ///< the library's `.option scale`
};

class Library {
 public:
  /// `section` names a `.lib` section, or is empty for the file's top level. Throws Error.
  /// Several sections, with commas between, are read in that order.
  Library(const std::filesystem::path& path, const std::string& section, Notices& notices);

  /// Top-level models (bins under their common name) and subcircuits that hold one transistor, in file order.
  [[nodiscard]] Names devices() const;
  /// These take a name in any case, are safe to call from many threads, and throw Error.
  [[nodiscard]] DeviceKind kind_of(const std::string& device) const;
  /// `w` and `l` are the drawn size in metres, whatever unit the library's own netlists use.
  [[nodiscard]] FlatTransistor flatten(const std::string& device, double w, double l) const;

 private:
  struct Contents;
  std::shared_ptr<const Contents> contents_;
};

}  // namespace waferfit::spice
