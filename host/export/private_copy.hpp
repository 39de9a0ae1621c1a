#pragma once

#include "export/netlist.hpp"

namespace waferfit {

/// Gives an element its own value of some top-level parameters, which `value_of` states. It comes after
/// copies of the models and parameters through which it depends on them. Nothing if it depends on none.
std::optional<std::string> private_copy(const Netlist& netlist, const Netlist::Element& element,
                                        const Names& parameters,
                                        const std::function<std::string(const std::string&)>& value_of);

}  // namespace waferfit
