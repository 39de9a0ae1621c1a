// One device a lane. When a lane's fit ends, the others do not go on around it: they wait until enough have
// gathered to fill the lanes again. No lane reads another, so this changes no result.

#include "cpu/lane_team.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {
namespace {

template <int N>
class LaneFits {
 public:
  LaneFits(const core::FitSetup& setup, const core::FitItem* items, float* scratch, float* records)
      : setup_(setup), items_(items), records_(records), team_(scratch) {}

  void run(int count) {
    for (int next = 0; next < count || waiting_count_ > 0;) {
      const bool fresh = next < count && waiting_count_ < lanes;
      const int left = fresh ? count - next : waiting_count_;
      const int used = left < lanes ? left : lanes;
      for (int lane = 0; lane < used; ++lane) devices_[lane] = fresh ? next++ : resume(lane);
      // Spare lanes repeat the first device, so that they end when it does.
      for (int lane = used; lane < lanes; ++lane) {
        devices_[lane] = devices_[0];
        if (!fresh) copy_state(numbers() + lane, lanes, numbers(), lanes);
      }
      run_lanes(used, fresh);
    }
  }

 private:
  using State = core::FitState<Single, N>;
  using Fit = core::DeviceFit<Single, Pack, N, LaneTeam>;
  static constexpr std::ptrdiff_t state_size = sizeof(State) / sizeof(Single);

  struct Waiting {
    int device;
    float state[state_size];
  };

  float* numbers() { return reinterpret_cast<float*>(&state_); }

  static void copy_state(float* to, std::ptrdiff_t to_stride, const float* from, std::ptrdiff_t from_stride) {
    for (std::ptrdiff_t i = 0; i < state_size; ++i) to[i * to_stride] = from[i * from_stride];
  }

  void suspend(int lane) {
    Waiting& waiting = waiting_[waiting_count_++];
    waiting.device = devices_[lane];
    copy_state(waiting.state, 1, numbers() + lane, lanes);
  }

  int resume(int lane) {
    const Waiting& waiting = waiting_[--waiting_count_];
    copy_state(numbers() + lane, lanes, waiting.state, 1);
    return waiting.device;
  }

  __attribute__((noinline)) void run_lanes(int used, bool fresh) {
    const core::FitItem* items[lanes];
    for (int lane = 0; lane < lanes; ++lane) items[lane] = items_ + devices_[lane];
    team_.take(items);
    Fit fit(setup_, team_, state_);
    fit.run_from(fresh ? fit.start() : Fit::later_pass);

    // A record that is written too early is written again.
    const std::ptrdiff_t record_size = core::fit_record_size(N);
    core::write_record(fit.result(), [&](int at, const Single& value) {
      float values[lanes];
      store(value, values);
      for (int lane = 0; lane < used; ++lane) records_[devices_[lane] * record_size + at] = values[lane];
    });
    float ended[lanes];
    store(select(fit.ended(), Single(1.0), Single(0.0)), ended);
    for (int lane = 0; lane < used; ++lane) {
      if (ended[lane] == 0.0F) suspend(lane);
    }
  }

  State state_;
  const core::FitSetup& setup_;
  const core::FitItem* items_;
  float* records_;
  LaneTeam team_;
  int devices_[lanes];
  int waiting_count_ = 0;
  Waiting waiting_[2 * lanes];
};

}  // namespace

void fit(const core::FitSetup& setup, const core::FitItem* items, int count, float* scratch, float* records) {
  if (setup.width == core::common_parameters) {
    LaneFits<core::common_parameters>(setup, items, scratch, records).run(count);
  } else if (setup.width == core::extended_parameters) {
    LaneFits<core::extended_parameters>(setup, items, scratch, records).run(count);
  } else {
    LaneFits<parameter_count>(setup, items, scratch, records).run(count);
  }
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
