#include "propagation/response.hpp"

#include "model/model_algebra.hpp"
#include "propagation/current_batch.hpp"
#include "propagation/deck.hpp"
#include "propagation/surface.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

class DeviceResponse final : public Response {
 public:
  explicit DeviceResponse(StatisticalModel model)
      : model_(std::move(model)), performances_(model_.performances()), batches_(current_batches(model_)) {}

  [[nodiscard]] Names outputs() const override { return model_.outputs(); }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    Matrix values(std::ssize(performances_), parameters.cols());
    parallel_ranges(static_cast<std::size_t>(values.cols()), 64, [&](std::size_t begin, std::size_t end) {
      const auto first = static_cast<Index>(begin);
      const auto count = static_cast<Index>(end - begin);
      for (const CurrentBatch& batch : batches_)
        batch.evaluate(parameters.middleCols(first, count), values.middleCols(first, count));
      for (auto sample = static_cast<Index>(begin); sample < static_cast<Index>(end); ++sample)
        evaluate_sample(parameters.col(sample), values.col(sample));
    });
    return values;
  }

 private:
  void evaluate_sample(const Vector& parameters, Eigen::Ref<Vector> values) const {
    ModelCard card;
    const Performance* last = nullptr;
    for (Index i = 0; i < values.size(); ++i) {
      const Performance& p = performances_[i];
      if (is_batched(model_, p)) continue;
      if (last == nullptr || !same_device(p, *last)) card = card_at(model_, p.card, parameters, p.w, p.l);
      last = &p;
      values(i) = card.model->monitor(card, p.monitor, p.bias);
    }
  }

  StatisticalModel model_;
  const std::vector<Performance>& performances_;
  std::vector<CurrentBatch> batches_;
};

class SurfaceResponse final : public Response {
 public:
  SurfaceResponse(Surface spec, Vector nominal) : spec_(std::move(spec)), nominal_(std::move(nominal)) {}

  [[nodiscard]] Names outputs() const override { return spec_.outputs; }

  [[nodiscard]] Matrix evaluate(const Matrix& parameters) const override {
    const Matrix shifts = parameters.colwise() - nominal_;
    Matrix values = spec_.linear * shifts;
    for (Index i = 0; i < std::ssize(spec_.quadratic); ++i)
      values.row(i) += (spec_.quadratic[i] * shifts).cwiseProduct(shifts).colwise().sum();
    return values.colwise() + spec_.constant;
  }

 private:
  Surface spec_;
  Vector nominal_;
};

}  // namespace

std::unique_ptr<Response> make_response(const StatisticalModel& model, const SimulatorOptions& simulator) {
  if (const auto* deck = std::get_if<DeckOutputs>(&model.response))
    return make_deck_response(*deck, model.labels(), simulator);
  if (std::holds_alternative<SurfaceOutputs>(model.response))
    return std::make_unique<SurfaceResponse>(surface_of(model), nominal_of(model));
  return std::make_unique<DeviceResponse>(model);
}

Names output_units(const StatisticalModel& model) {
  Names units;
  for (const Performance& performance : model.performances())
    units.emplace_back(unit_of(performance.monitor));
  units.resize(model.outputs().size());
  return units;
}

}  // namespace waferfit
