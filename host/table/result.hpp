#pragma once

// Filling in a Result.

#include "support/fail.hpp"
#include "support/stopwatch.hpp"
#include "table/table_builder.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

/// Moves the notices into the diagnostics.
void report(Diagnostics& diagnostics, Topic topic, Notices& notices);

inline void add_table(Result& result, std::string name, TableBuilder& table) {
  result.tables.push_back({std::move(name), table.finish()});
}

/// Books time to the stages of a result, which must stay where it is.
class StageTimer {
 public:
  explicit StageTimer(Result& result) : result_(result) {}
  /// The time since the last call, or since the start.
  void lap(const std::string& stage) { result_.timings[stage] += watch_.lap(); }

 private:
  Result& result_;
  Stopwatch watch_;
};

}  // namespace waferfit
