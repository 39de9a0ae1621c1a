#pragma once

#include <stdexcept>

namespace waferfit {

/// Bad input or a failed run. The message says where, what, and the way out.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace waferfit
