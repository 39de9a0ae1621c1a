#pragma once

// NVIDIA's run-time compiler. It is loaded when it is first needed, so EKV runs without it.

#include <string>
#include <vector>

namespace waferfit::cuda {

/// Architectures are numbered as 80 for sm_80. Everything throws std::runtime_error.
class Nvrtc {
 public:
  /// Loads the library that WAFERFIT_NVRTC names, or else that of the toolkit.
  Nvrtc();

  /// The version and the options: all but the text that decides what `compile` gives.
  [[nodiscard]] std::string settings(int architecture) const;

  struct Output {
    std::string image;  ///< a cubin, or PTX for a GPU that is newer than the compiler
    std::string log;    ///< with a cubin's registers and spills
  };
  [[nodiscard]] Output compile(const std::string& text, int architecture) const;

 private:
  template <class... Arguments>
  int call(const char* function, Arguments... arguments) const;
  template <class... Arguments>
  void must(const char* function, Arguments... arguments) const;
  [[nodiscard]] std::vector<std::string> options(int architecture) const;
  [[nodiscard]] bool knows(int architecture) const;

  void* library_;  // stays loaded
  std::string version_;
  std::vector<int> architectures_;
};

}  // namespace waferfit::cuda
