// CUDA threads as fibers. This file is compiled without sanitizers, and tells them what it does: to
// ThreadSanitizer, threads are ordered only by barriers and by the ends of blocks.

#include <ucontext.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

#include "emulation/emulation.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the sanitizers' and CUDA's own
// names
extern "C" {
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** saved, const void* bottom, std::size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* saved, const void** bottom, std::size_t* size);
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* start, std::size_t size);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* start, std::size_t size);
}

uint3 threadIdx;
uint3 blockIdx;
dim3 blockDim;
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace waferfit::cuda {
alignas(16) float shared_tile[16'384];
}

namespace waferfit::emulation {
namespace {

struct Fiber {
  enum State { ready, at_barrier, at_shuffle, finished };

  ucontext_t context{};
  std::vector<char> stack;
  const void* bottom = nullptr;
  std::size_t size = 0;
  void* for_tsan = nullptr;
  State state = finished;
  unsigned mask = 0;
  int distance = 0;
  float offered = 0.0F;
  float received = 0.0F;
};

Fiber scheduler;
std::deque<Fiber> fibers;
const std::function<void()>* kernel = nullptr;
// Barriers alternate between two addresses, or a thread that ran ahead would order itself before one still
// waking.
std::array<char, 2> barrier_marks;
std::size_t barriers_passed = 0;
char block_start;
char block_end;

void release(void* mark) {
  if (__tsan_release != nullptr) __tsan_release(mark);
}

void acquire(void* mark) {
  if (__tsan_acquire != nullptr) __tsan_acquire(mark);
}

void switch_fiber(Fiber& from, Fiber& to) {
  constexpr unsigned without_ordering = 1;
  void* saved = nullptr;
  volatile bool returned = false;
  // Not swapcontext, which AddressSanitizer intercepts to clear the whole stack's poison each time.
  getcontext(&from.context);
  if (!returned) {
    returned = true;
    if (__sanitizer_start_switch_fiber != nullptr) __sanitizer_start_switch_fiber(&saved, to.bottom, to.size);
    if (__tsan_switch_to_fiber != nullptr) __tsan_switch_to_fiber(to.for_tsan, without_ordering);
    setcontext(&to.context);
  }
  if (__sanitizer_finish_switch_fiber != nullptr) __sanitizer_finish_switch_fiber(saved, nullptr, nullptr);
}

void suspend(Fiber::State state) {
  fibers[threadIdx.x].state = state;
  switch_fiber(fibers[threadIdx.x], scheduler);
}

void fiber_main() {
  if (__sanitizer_finish_switch_fiber != nullptr)
    __sanitizer_finish_switch_fiber(nullptr, &scheduler.bottom, &scheduler.size);
  while (true) {
    acquire(&block_start);
    (*kernel)();
    release(&block_end);
    suspend(Fiber::finished);
  }
}

void add_fiber() {
  Fiber& fiber = fibers.emplace_back();
  fiber.stack.resize(std::size_t{256} << 10U);
  fiber.bottom = fiber.stack.data();
  fiber.size = fiber.stack.size();
  if (__tsan_create_fiber != nullptr) fiber.for_tsan = __tsan_create_fiber(0);
  getcontext(&fiber.context);
  fiber.context.uc_stack = {fiber.stack.data(), 0, fiber.stack.size()};
  makecontext(&fiber.context, fiber_main, 0);
}

/// Completes the shuffle that `thread` waits in, if all of its mask have come.
void try_shuffle(unsigned thread, unsigned threads) {
  const unsigned mask = fibers[thread].mask;
  const unsigned warp = thread / 32 * 32;
  const auto takes_part = [&](unsigned lane) { return ((mask >> lane) & 1U) != 0; };
  for (unsigned lane = 0; lane < 32; ++lane) {
    if (takes_part(lane) && (warp + lane >= threads || fibers[warp + lane].state != Fiber::at_shuffle ||
                             fibers[warp + lane].mask != mask))
      return;
  }
  for (unsigned lane = 0; lane < 32; ++lane) {
    if (!takes_part(lane)) continue;
    Fiber& fiber = fibers[warp + lane];
    const unsigned source = lane ^ static_cast<unsigned>(fiber.distance);
    if (!takes_part(source) || !takes_part(thread % 32)) misuse("a shuffle reaches outside its mask");
    fiber.received = fibers[warp + source].offered;
    fiber.state = Fiber::ready;
  }
}

void run_block(unsigned threads) {
  const auto count = [&](Fiber::State state) {
    return std::count_if(fibers.begin(), fibers.begin() + threads,
                         [&](const Fiber& fiber) { return fiber.state == state; });
  };
  for (unsigned t = 0; t < threads; ++t) fibers[t].state = Fiber::ready;
  release(&block_start);
  while (count(Fiber::finished) < threads) {
    if (count(Fiber::ready) == 0) {
      if (count(Fiber::at_barrier) != threads)
        misuse("threads wait at a barrier or a shuffle that the others never reach");
      for (unsigned t = 0; t < threads; ++t) fibers[t].state = Fiber::ready;
      ++barriers_passed;
    }
    for (unsigned t = 0; t < threads; ++t) {
      if (fibers[t].state != Fiber::ready) continue;
      threadIdx = {t, 0, 0};
      switch_fiber(scheduler, fibers[t]);
      if (fibers[t].state == Fiber::at_shuffle) try_shuffle(t, threads);
    }
  }
  acquire(&block_end);
}

}  // namespace

void misuse(const char* what) {
  std::fprintf(stderr, "CUDA emulation: %s\n", what);
  std::abort();
}

void run_grid(const std::function<void()>& thread, unsigned blocks, unsigned threads,
              std::size_t shared_bytes) {
  if (__tsan_get_current_fiber != nullptr) scheduler.for_tsan = __tsan_get_current_fiber();
  while (fibers.size() < threads) add_fiber();
  kernel = &thread;
  blockDim = dim3(threads);
  for (unsigned block = 0; block < blocks; ++block) {
    // Shared memory starts as garbage, and ends where the launch said.
    if (__asan_unpoison_memory_region != nullptr)
      __asan_unpoison_memory_region(cuda::shared_tile, sizeof cuda::shared_tile);
    std::fill_n(cuda::shared_tile, shared_bytes / sizeof(float), NAN);
    if (__asan_poison_memory_region != nullptr)
      __asan_poison_memory_region(reinterpret_cast<char*>(cuda::shared_tile) + shared_bytes,
                                  sizeof cuda::shared_tile - shared_bytes);
    blockIdx = {block, 0, 0};
    run_block(threads);
  }
}

}  // namespace waferfit::emulation

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
void __syncthreads() {
  using namespace waferfit::emulation;
  char* mark = &barrier_marks[barriers_passed % 2];
  release(mark);
  suspend(Fiber::at_barrier);
  acquire(mark);
}

float __shfl_xor_sync(unsigned mask, float value, int distance) {
  using namespace waferfit::emulation;
  Fiber& self = fibers[threadIdx.x];
  self.mask = mask;
  self.offered = value;
  self.distance = distance;
  suspend(Fiber::at_shuffle);
  return self.received;
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
