#include "waferfit/context.hpp"

#include "support/fail.hpp"

namespace waferfit {
namespace {

// The last byte of what a rank shares.
constexpr char succeeded = '+';
constexpr char went_wrong = 'e';
constexpr char misused = 'u';

}  // namespace

std::vector<std::string> Cluster::share(char outcome, const std::string& bytes) {
  std::vector<std::string> parts = all_gather(bytes + outcome);
  for (std::string& part : parts) {
    const char kind = part.back();
    part.pop_back();
    failed_ = kind != succeeded;
    if (kind == misused) throw UsageError(part);
    if (failed_) throw Error(part);
  }
  return parts;
}

std::vector<std::string> Cluster::exchange(const std::string& bytes) { return share(succeeded, bytes); }

void Cluster::run(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& error) {
    if (failed_ || size() == 1) throw;
    share(dynamic_cast<const UsageError*>(&error) != nullptr ? misused : went_wrong, error.what());
  }
  exchange();
}

}  // namespace waferfit
