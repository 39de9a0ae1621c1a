#include "support/parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>

namespace waferfit {

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work) {
  std::atomic<std::size_t> next = 0;
  std::exception_ptr error;
  std::size_t error_index = count;
  const auto take_turns = [&] {
    for (std::size_t i = next++; i < count; i = next++) {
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
  };
  if (count <= 1) {
    take_turns();
  } else if (omp_in_parallel() == 0) {
#pragma omp parallel
    take_turns();
  } else {
    // Threads that wait at the end of the outer region take these up.
    const std::size_t helpers = std::min(count, static_cast<std::size_t>(omp_get_num_threads())) - 1;
#pragma omp taskgroup
    {
      for (std::size_t k = 0; k < helpers; ++k) {
#pragma omp task shared(take_turns)
        take_turns();
      }
      take_turns();
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace waferfit
