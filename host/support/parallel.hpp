#pragma once

#include <cstddef>
#include <exception>
#include <vector>

namespace waferfit {

/// Runs `work(0)` to `work(count - 1)` on OpenMP's threads. If some throw, the one with the lowest index
/// is rethrown, so that the error does not depend on the threads.
template <class Work>
void parallel_for(std::size_t count, const Work& work) {
  std::exception_ptr error;
  std::size_t error_index = count;
#pragma omp parallel for schedule(dynamic) if (count > 1)
  for (std::size_t i = 0; i < count; ++i) {
    try {
      work(i);
    } catch (...) {
#pragma omp critical(waferfit_first_error)
      if (i < error_index) {
        error_index = i;
        error = std::current_exception();
      }
    }
  }
  if (error) std::rethrow_exception(error);
}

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

/// Runs independent tasks side by side.
template <class... Tasks>
void parallel_tasks(const Tasks&... tasks) {
  parallel_for(sizeof...(tasks), [&](std::size_t wanted) {
    std::size_t index = 0;
    ((index++ == wanted ? tasks() : void()), ...);
  });
}

}  // namespace waferfit
