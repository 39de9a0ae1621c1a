#pragma once

#include <omp.h>

#include <atomic>
#include <exception>
#include <functional>
#include <map>
#include <mutex>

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
  bool try_lock() { return omp_test_lock(&lock_) != 0; }
  void unlock() { omp_unset_lock(&lock_); }

 private:
  omp_lock_t lock_;
};

/// Does `while (take(piece)) give(convert(piece));` on all threads. Pieces are taken one at a time and given
/// one at a time, both in order, and the error is the one that the plain loop would throw.
template <class Piece, class Result>
class OrderedStream {
 public:
  struct Steps {
    std::function<bool(Piece&)> take;
    std::function<Result(const Piece&)> convert;
    std::function<void(Result)> give;
  };

  static void run(const Steps& steps) {
    OrderedStream stream(steps);
    parallel_for(static_cast<std::size_t>(omp_get_max_threads()), [&](std::size_t /*thread*/) {
      for (Piece piece; stream.convert_next(piece);) stream.give_what_is_ready();
    });
  }

 private:
  /// Beyond this many results, threads wait for the one that gives them, so that memory stays bounded.
  static constexpr std::size_t most_waiting = 64;

  struct Outcome {
    Result result{};
    std::exception_ptr error{};
  };

  explicit OrderedStream(const Steps& steps) : steps_(steps) {}

  bool convert_next(Piece& piece) {
    std::unique_lock turn(taking_);
    if (ended_) return false;
    const std::size_t number = taken_++;
    Outcome outcome;
    try {
      if (!steps_.take(piece)) {
        ended_ = true;
        return false;
      }
      turn.unlock();
      outcome.result = steps_.convert(piece);
    } catch (...) {
      outcome.error = std::current_exception();
      ended_ = true;
    }
    const std::scoped_lock lock(queueing_);
    waiting_.emplace(number, std::move(outcome));
    return true;
  }

  void give_what_is_ready() {
    std::unique_lock queue(queueing_);
    std::unique_lock turn(giving_, std::try_to_lock);
    if (!turn.owns_lock()) {
      // Whoever is giving looks at the queue again before it stops.
      if (waiting_.size() <= most_waiting) return;
      queue.unlock();
      turn.lock();
      queue.lock();
    }
    // After an error, `given_` stays at a piece that is gone, so nothing more is given.
    for (; auto next = waiting_.extract(given_); ++given_) {
      queue.unlock();
      try {
        if (next.mapped().error) std::rethrow_exception(next.mapped().error);
        steps_.give(std::move(next.mapped().result));
      } catch (...) {
        ended_ = true;
        throw;
      }
      queue.lock();
    }
  }

  const Steps& steps_;
  TeamLock taking_, queueing_, giving_;
  std::atomic<bool> ended_ = false;
  std::size_t taken_ = 0;
  std::size_t given_ = 0;
  std::map<std::size_t, Outcome> waiting_;
};

}  // namespace waferfit
