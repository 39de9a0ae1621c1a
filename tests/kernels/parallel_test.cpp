#include <numeric>

#include "support/harness.hpp"
#include "support/ordered_stream.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

TEST(ParallelFor, NestedLoopsDoEachIndexOnceAndFailAsPlainLoopsWould) {
  for_seeds(200, [](RandomStream& random) {
    const std::size_t outer = 1 + random.below(4);
    const std::size_t inner = 1 + random.below(50);
    const std::size_t total = outer * inner;
    const auto first_failing = static_cast<std::size_t>(random.below(2 * total));
    std::vector<int> visits(total);
    const std::string error = error_of([&] {
      parallel_for(outer, [&](std::size_t a) {
        parallel_for(inner, [&](std::size_t b) {
          ++visits[a * inner + b];
          if (a * inner + b >= first_failing) fail("index {}", a * inner + b);
        });
      });
    });
    EXPECT_EQ(visits, std::vector<int>(total, 1));
    EXPECT_EQ(error == fmt::format("index {}", first_failing), first_failing < total) << error;
  });
}

TEST(OrderedStream, GivesAndFailsAsThePlainLoopWould) {
  for_seeds(200, [](RandomStream& random) {
    constexpr int pieces = 200;
    const std::array failing{random.below(2 * pieces), random.below(2 * pieces), random.below(2 * pieces)};
    const auto pass = [&](int stage, int piece) {
      if (piece == failing[stage]) fail("piece {}", piece);
      return piece;
    };
    int next = 0;
    std::vector<int> given;
    const std::string error = error_of([&] {
      OrderedStream<int, int>::run({[&](int& piece) {
                                      if (next == pieces) return false;
                                      piece = pass(0, next++);
                                      return true;
                                    },
                                    [&](int piece) { return pass(1, piece); },
                                    [&](int piece) { given.push_back(pass(2, piece)); }});
    });
    std::vector<int> expected(std::min(std::ranges::min(failing), pieces));
    std::iota(expected.begin(), expected.end(), 0);
    EXPECT_EQ(given, expected);
    EXPECT_EQ(error == fmt::format("piece {}", expected.size()), expected.size() < pieces) << error;
  });
}

}  // namespace
}  // namespace waferfit::test
