#pragma once

// Includes, conditions and macros.

#include <functional>
#include <optional>

#include "devices/verilog_a/tokens.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit::verilog_a {

/// The text of a file that the source does not hold yet; nothing when there is no such file.
using Loader = std::function<std::optional<std::string>(const std::string& name)>;

/// Adds what is loaded to `source`, of which the tokens are views. The last token is Token::end.
std::vector<Token> preprocess(ModelSource& source, const Loader& load);

}  // namespace waferfit::verilog_a
