#pragma once

#include <memory>
#include <string>
#include <vector>

namespace waferfit {

class Engine;

struct BackendOptions {
  enum Choice { automatic, cpu, cuda };
  Choice choice = automatic;
  std::vector<int> gpus{};  ///< among those that CUDA_VISIBLE_DEVICES shows; none means the first
};

/// Where fits and Monte Carlo run. The CPU back end uses as many threads as OpenMP is set to.
class Backend {
 public:
  /// `automatic` falls back to the CPU and says why in note(); `cuda` throws Error instead.
  explicit Backend(const BackendOptions& options = {});

  /// "cpu" or "cuda".
  [[nodiscard]] std::string name() const;
  [[nodiscard]] const std::string& note() const { return note_; }

 private:
  friend struct BackendAccess;
  std::shared_ptr<Engine> engine_;
  std::string note_;
};

}  // namespace waferfit
