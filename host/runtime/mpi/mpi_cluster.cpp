// The MPI plug-in. It is loaded only under a launcher, so a plain run neither needs nor starts MPI.

#include <mpi.h>

#include <chrono>
#include <limits>
#include <stdexcept>
#include <thread>

#include "runtime/mpi/plugin.hpp"

namespace waferfit {
namespace {

/// MPI's own errors end the job, as they do by default.
class MpiCluster final : public Cluster {
 public:
  MpiCluster() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &node);
    MPI_Comm_rank(node, &local_rank_);
    MPI_Comm_size(node, &local_size_);
    MPI_Comm_free(&node);
  }
  MpiCluster(const MpiCluster&) = delete;
  MpiCluster& operator=(const MpiCluster&) = delete;
  ~MpiCluster() override {
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_Finalize();
  }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  [[nodiscard]] int local_rank() const override { return local_rank_; }
  [[nodiscard]] int local_size() const override { return local_size_; }

 protected:
  std::vector<std::string> all_gather(const std::string& bytes) override {
    const auto own = static_cast<long long>(bytes.size());
    std::vector<long long> sizes(size_);
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Iallgather(&own, 1, MPI_LONG_LONG, sizes.data(), 1, MPI_LONG_LONG, MPI_COMM_WORLD, &request);
    // A blocking call would spin, and take a core from the rank that is being waited for.
    for (int arrived = 0; MPI_Test(&request, &arrived, MPI_STATUS_IGNORE) == MPI_SUCCESS && arrived == 0;) {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
    std::vector<std::string> parts(size_);
    parts[rank_] = bytes;
    for (int from = 0; from < size_; ++from) {
      parts[from].resize(sizes[from]);
      constexpr long long most = std::numeric_limits<int>::max();
      for (long long at = 0; at < sizes[from]; at += most)
        MPI_Bcast(&parts[from][at], static_cast<int>(std::min(most, sizes[from] - at)), MPI_BYTE, from,
                  MPI_COMM_WORLD);
    }
    return parts;
  }

 private:
  int rank_ = 0;
  int size_ = 1;
  int local_rank_ = 0;
  int local_size_ = 1;
};

}  // namespace
}  // namespace waferfit

waferfit::Cluster* waferfit_mpi_cluster() { return new waferfit::MpiCluster(); }
