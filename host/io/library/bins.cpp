#include "io/library/bins.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace waferfit::spice {
namespace {

/// ngspice counts both edges as inside a bin, and anything this near to them (m).
constexpr double edge_tolerance = 1e-9;

bool within_edges(double size, double low, double high) {
  return (low < size && size < high) || std::abs(size - low) < edge_tolerance ||
         std::abs(size - high) < edge_tolerance;
}

}  // namespace

Bins::Bins(Scope& from, std::string_view name, Effort& effort) : name_(name), effort_(effort), scope_(&from) {
  for (Scope* scope = &from; scope != nullptr && models_.empty(); scope = scope->outer()) {
    const auto found = scope->block().models.find(name);
    if (found == scope->block().models.end()) continue;
    scope_ = scope;
    for (const auto& [model, branch] : found->second) {
      effort_.spend(1, model.statement);
      if (!scope->takes(branch)) continue;
      // The first model of the very name goes before all bins.
      if (model.name == name) {
        models_ = {&model};
        return;
      }
      models_.push_back(&model);
    }
  }
}

Fields Bins::settings_of(const Model& model) const {
  effort_.spend_on_splitting(model.settings);
  Fields fields = fields_of(model.settings);
  if (!fields.words.empty())
    refuse(model.settings, "expected NAME=VALUE at \"{}\"", excerpt(model.settings.text));
  return fields;
}

std::optional<Bins::Range> Bins::range_of(const Model& model) const {
  const Fields fields = settings_of(model);
  const std::array edges{fields.find("lmin"), fields.find("lmax"), fields.find("wmin"), fields.find("wmax")};
  if (std::ranges::count(edges, nullptr) > 0) return std::nullopt;
  const auto edge = [&](std::size_t k) { return scope_->value_of(edges[k]->value); };
  return Range{edge(0), edge(1), edge(2), edge(3)};
}

const Model* Bins::holding(double w, double l) const {
  if (first().name == name_) return &first();
  // On an edge that two bins share, ngspice takes the one that comes first.
  for (const Model* model : models_) {
    const auto range = range_of(*model);
    if (range && within_edges(l, range->lmin, range->lmax) && within_edges(w, range->wmin, range->wmax))
      return model;
  }
  return nullptr;
}

std::string Bins::ranges() const {
  const auto describe = [](const Range& r) {
    return fmt::format("w={:g} to {:g} with l={:g} to {:g}", r.wmin, r.wmax, r.lmin, r.lmax);
  };
  Names each;
  Range all{HUGE_VAL, -HUGE_VAL, HUGE_VAL, -HUGE_VAL};
  for (const Model* model : models_) {
    const auto range = range_of(*model);
    if (!range) continue;
    each.push_back(describe(*range));
    all = {std::min(all.lmin, range->lmin), std::max(all.lmax, range->lmax), std::min(all.wmin, range->wmin),
           std::max(all.wmax, range->wmax)};
  }
  if (each.empty()) return "none states all of lmin, lmax, wmin and wmax";
  constexpr std::size_t listed = 4;
  if (each.size() <= listed) return "they hold " + join(each);
  return fmt::format("they lie within {}: {}", describe(all), join_some(each, listed));
}

}  // namespace waferfit::spice
