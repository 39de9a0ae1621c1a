#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace waferfit {

/// The grain for work of a few nanoseconds on each device.
inline constexpr std::size_t devices_per_task = 1024;

/// Runs `work(0)` to `work(count - 1)` on OpenMP's threads. Within another such call, it gets the threads
/// that have run out of work there. If some throw, the one with the lowest index is rethrown, so that the
/// error does not depend on the threads.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work);

/// The same for cheap work: `work(begin, end)` gets ranges of `grain` indices.
template <class Work>
void parallel_ranges(std::size_t count, std::size_t grain, const Work& work) {
  parallel_for((count + grain - 1) / grain, [&](std::size_t part) {
    work(part * grain, count < (part + 1) * grain ? count : (part + 1) * grain);
  });
}

/// What `work(begin, end)` returns for each such range, in order.
template <class Work>
auto parallel_pieces(std::size_t count, std::size_t grain, const Work& work) {
  std::vector<decltype(work(count, count))> pieces((count + grain - 1) / grain);
  parallel_ranges(count, grain,
                  [&](std::size_t begin, std::size_t end) { pieces[begin / grain] = work(begin, end); });
  return pieces;
}

/// What `work(i)` returns for each index, in order.
template <class Work>
auto parallel_map(std::size_t count, std::size_t grain, const Work& work) {
  std::vector<decltype(work(count))> results(count);
  parallel_ranges(count, grain, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) results[i] = work(i);
  });
  return results;
}

/// Runs independent tasks side by side.
template <class... Tasks>
void parallel_tasks(const Tasks&... tasks) {
  parallel_for(sizeof...(tasks), [&](std::size_t wanted) {
    std::size_t index = 0;
    ((index++ == wanted ? tasks() : void()), ...);
  });
}

}  // namespace waferfit
