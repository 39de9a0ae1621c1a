#pragma once

// A model of the user's own deck, or of a surface, as parameters.

#include "export/library.hpp"
#include "export/netlist.hpp"

namespace waferfit {

/// The parameters that factors of each device's own move.
Names mismatched_parameters(const LibraryContents& contents);

/// The element with models and parameters of its own, which the mismatch moves. `draw` names the unit normal
/// of a factor for this element. Nothing if the element does not depend on such a parameter.
std::optional<std::string> with_own_mismatch(const LibraryContents& contents, const Netlist& netlist,
                                             const Netlist::Element& element,
                                             const std::function<std::string(std::size_t)>& draw);

/// The inside of one section. With `shared_mismatch`, the parameters describe one device; else they leave
/// out what is each device's own.
std::string parameter_section(const LibraryContents& contents, const LibrarySection& section,
                              bool shared_mismatch);

/// True for a deck's model in ngspice, if some element of that deck can have mismatch of its own.
bool has_own_mismatch(const LibraryContents& contents);

std::string parameter_library(const LibraryContents& contents, Names notes, Notices& notices);

}  // namespace waferfit
