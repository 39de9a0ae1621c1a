// libFuzzer's entry point. scripts/fuzz builds it once for each parser.

#include <cstddef>
#include <cstdint>

#include "fuzz/parsers.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  waferfit::test::feed_parser(WAFERFIT_PARSER, {reinterpret_cast<const char*>(data), size});
  return 0;
}
