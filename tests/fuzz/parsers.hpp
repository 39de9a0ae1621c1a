#pragma once

#include <string_view>
#include <vector>

namespace waferfit::test {

/// "csv", "mdm" and so on.
std::vector<std::string_view> parser_names();

/// Gives the bytes to one parser, as a file. A parser may accept them or throw Error, which is caught
/// here; anything else is a fault.
void feed_parser(std::string_view name, std::string_view bytes);

}  // namespace waferfit::test
