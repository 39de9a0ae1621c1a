#pragma once

// One interface from parameters to performances, for cards, a fitted surface, or the user's ngspice deck.

#include <memory>

#include "model/model_algebra.hpp"

namespace waferfit {

class Response {
 public:
  Response() = default;
  Response(const Response&) = delete;
  Response& operator=(const Response&) = delete;
  virtual ~Response() = default;

  [[nodiscard]] virtual Names outputs() const = 0;

  /// A column of performances for each column of parameter values. May be called from several threads.
  [[nodiscard]] virtual Matrix evaluate(const Matrix& parameters) const = 0;

  /// The same, with NaN in each column that a simulator fails on, where `evaluate` throws Error.
  [[nodiscard]] virtual Matrix attempt(const Matrix& parameters) const { return evaluate(parameters); }

  /// For such a column: what went wrong, and a deck that shows it.
  struct Failure {
    std::string reason;
    std::string deck;
  };
  [[nodiscard]] virtual Failure failure_at(const Vector& /*parameters*/) const { return {}; }

  /// An evaluation runs a simulator, so they are to be used sparingly.
  [[nodiscard]] virtual bool is_slow() const { return false; }
};

/// The response keeps a copy of what it needs.
std::unique_ptr<Response> make_response(const StatisticalModel& model,
                                        const SimulatorOptions& simulator = {});

/// "A", "V" or "S" for each output of a card; empty where the unit is the user's.
Names output_units(const StatisticalModel& model);

}  // namespace waferfit
