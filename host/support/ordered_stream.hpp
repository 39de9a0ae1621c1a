#pragma once

#include <omp.h>

#include <map>
#include <mutex>
#include <utility>

#include "support/parallel.hpp"

namespace waferfit {

/// OpenMP's lock spins before it sleeps, which suits short waits better than std::mutex does.
class TeamLock {
 public:
  TeamLock() { omp_init_lock(&lock_); }
  TeamLock(const TeamLock&) = delete;
  TeamLock& operator=(const TeamLock&) = delete;
  ~TeamLock() { omp_destroy_lock(&lock_); }

  void lock() { omp_set_lock(&lock_); }
  void unlock() { omp_unset_lock(&lock_); }

 private:
  omp_lock_t lock_;
};

/// Does `while (take(piece)) give(convert(piece));` with the conversions in parallel. Pieces are taken and
/// given one at a time and in order, and the error is the one that the plain loop would throw. Each thread
/// reuses one Piece.
template <class Piece, class Take, class Convert, class Give>
void convert_in_order(const Take& take, const Convert& convert, const Give& give) {
  struct Outcome {
    std::invoke_result_t<Convert, Piece&> result{};
    std::exception_ptr error{};
  };
  std::map<std::size_t, Outcome> waiting;
  std::size_t taken = 0;
  std::size_t given = 0;
  bool ended = false;
  TeamLock turn;
  parallel_for(static_cast<std::size_t>(omp_get_max_threads()), [&](std::size_t /*thread*/) {
    Piece piece;
    std::unique_lock lock(turn);
    while (!ended) {
      const std::size_t number = taken++;
      Outcome outcome;
      try {
        ended = !take(piece);
        if (ended) return;
        lock.unlock();
        outcome.result = convert(piece);
      } catch (...) {
        outcome.error = std::current_exception();
      }
      if (!lock.owns_lock()) lock.lock();
      ended = ended || outcome.error;
      waiting.emplace(number, std::move(outcome));
      // After an error, `given` stays at a piece that is gone, so nothing more is given.
      while (auto next = waiting.extract(given)) {
        const bool was_ended = std::exchange(ended, true);
        if (next.mapped().error) std::rethrow_exception(next.mapped().error);
        give(std::move(next.mapped().result));
        ended = was_ended;
        ++given;
      }
    }
  });
}

}  // namespace waferfit
