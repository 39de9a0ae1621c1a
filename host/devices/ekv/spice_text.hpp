#pragma once

// EKV in the languages of simulators.

#include "devices/ekv/parameters.hpp"
#include "support/strings.hpp"

namespace waferfit::ekv {

/// As DeviceModel::read_other_settings.
void read_other_settings(ModelCard& card, const CardSettings& settings, Names& warnings);

/// The drain current and the charges as ngspice B-sources, with an expression for each parameter.
std::string behavioural_sources(const ModelCard& card, const Names& values);

/// A card and its instance, for a simulator that has EKV built in.
std::string native_transistor(const ModelCard& card, const std::string& name, Simulator simulator,
                              const Names& values);

/// As DeviceModel::verilog_a_card, with the module in ekv.va.
ModelCard verilog_a_card(const ModelCard& card);

/// As DeviceModel::subcircuit_notes.
Names subcircuit_notes(const ModelCard& card, Simulator simulator);

}  // namespace waferfit::ekv
