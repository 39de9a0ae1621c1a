#pragma once

#include "devices/verilog_a/preprocessor.hpp"
#include "devices/verilog_a/syntax.hpp"

namespace waferfit::verilog_a {

/// The one module of a source. Throws Error, with the file and the line.
std::shared_ptr<const Module> parse_module(ModelSource source, const Loader& load = {});

}  // namespace waferfit::verilog_a
