#include "propagation/response.hpp"

#include "propagation/deck.hpp"
#include "propagation/monitors.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

class EkvResponse final : public Response {
 public:
  EkvResponse(StatisticalModel model, const EkvResponseSpec& spec)
      : model_(std::move(model)), performances_(spec.performances) {}

  [[nodiscard]] Names outputs() const override {
    Names names;
    for (const Performance& performance : performances_) names.push_back(performance.name);
    return names;
  }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    Matrix values(std::ssize(performances_), parameters.cols());
    parallel_ranges(static_cast<std::size_t>(values.cols()), 64, [&](std::size_t begin, std::size_t end) {
      for (auto sample = static_cast<Index>(begin); sample < static_cast<Index>(end); ++sample)
        evaluate_sample(parameters.col(sample), values.col(sample));
    });
    return values;
  }

 private:
  void evaluate_sample(const Vector& parameters, Eigen::Ref<Vector> values) const {
    Card card;
    for (Index i = 0; i < values.size(); ++i) {
      const Performance& p = performances_[i];
      if (i == 0 || !same_device(p, performances_[i - 1]))
        card = model_.card_at(p.card, parameters, p.w, p.l);
      values(i) = measure(card, p.monitor, p.bias);
    }
  }

  StatisticalModel model_;
  std::vector<Performance> performances_;
};

class SurfaceResponse final : public Response {
 public:
  SurfaceResponse(SurfaceSpec spec, Vector nominal) : spec_(std::move(spec)), nominal_(std::move(nominal)) {}

  [[nodiscard]] Names outputs() const override { return spec_.outputs; }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    const Matrix shifts = parameters.colwise() - nominal_;
    Matrix values = spec_.linear * shifts;
    for (Index i = 0; i < std::ssize(spec_.quadratic); ++i)
      values.row(i) += (spec_.quadratic[i] * shifts).cwiseProduct(shifts).colwise().sum();
    return values.colwise() + spec_.constant;
  }

 private:
  SurfaceSpec spec_;
  Vector nominal_;
};

}  // namespace

std::unique_ptr<Response> make_response(const StatisticalModel& model, const SimulatorOptions& simulator) {
  if (const auto* ekv = std::get_if<EkvResponseSpec>(&model.response))
    return std::make_unique<EkvResponse>(model, *ekv);
  if (const auto* surface = std::get_if<SurfaceSpec>(&model.response))
    return std::make_unique<SurfaceResponse>(*surface, model.nominal());
  return make_deck_response(std::get<DeckSpec>(model.response), model.labels(), simulator);
}

Names output_units(const StatisticalModel& model) {
  const auto* ekv = std::get_if<EkvResponseSpec>(&model.response);
  if (ekv == nullptr) return Names(make_response(model)->outputs().size());
  Names units;
  for (const Performance& performance : ekv->performances) units.emplace_back(unit_of(performance.monitor));
  return units;
}

}  // namespace waferfit
