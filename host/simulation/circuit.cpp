// Monte Carlo on a list of instances: which of them share each draw, and their sums and differences.

#include <set>

#include "model/model_algebra.hpp"
#include "simulation/across_chip.hpp"

namespace waferfit {
namespace {

constexpr int no_draw = -1;

/// How one factor reaches one device.
struct Link {
  Vector loadings;
  std::vector<int> normals;  // one; or, for an unknown group, those that it may be in
  int choice = no_draw;      // picks among them
};

struct Copy {
  std::size_t instance;
  std::vector<Link> links;
  std::vector<int> sites{};  // for each pattern, the choice that picks this copy's site
};

class Circuit {
 public:
  Circuit(const StatisticalModel& model, const std::vector<Instance>& instances,
          const Names& reference_effects, const SimulatorOptions& simulator)
      : instances_(instances),
        references_(reference_effects),
        map_(model),
        nominal_(nominal_of(model)),
        patterns_(static_cast<int>(model.patterns.size())),
        choices_(patterns_) {
    for (std::size_t i = 0; i < instances.size(); ++i) {
      responses_.emplace_back(model, instances[i], simulator);
      for (int copy = 0; copy < instances[i].copies; ++copy) add_copy(model, i);
    }
    name_outputs();
  }

  [[nodiscard]] Experiment experiment(const std::shared_ptr<const Circuit>& self) const {
    return {outputs_,
            normals_,
            choices_,
            [self](const Matrix& draws) { return self->evaluate(draws); },
            responses_.front().is_slow(),
            nullptr};
  }

 private:
  int shared_draw(const std::string& factor, const std::string& group) {
    const auto [entry, fresh] = shared_.try_emplace({factor, group}, normals_);
    if (fresh) ++normals_;
    return entry->second;
  }

  /// The groups that instances name; with the two that any layout has, if they name fewer.
  [[nodiscard]] std::set<std::string> groups_of(const std::string& effect) const {
    std::set<std::string> groups;
    for (const Instance& instance : instances_) groups.insert(instance.groups.at(effect));
    groups.erase("unknown");
    for (const char* usual : {"1", "2"}) {
      if (groups.size() < 2) groups.insert(usual);
    }
    return groups;
  }

  void add_copy(const StatisticalModel& model, std::size_t index) {
    const Instance& instance = instances_[index];
    Copy& copy = copies_.emplace_back(Copy{index, {}});
    // A chip has one place on the wafer, but its devices have a place each.
    for (int k = 0; k < patterns_; ++k)
      copy.sites.push_back(is_process(model.patterns[k].scope) || copies_.size() == 1 ? k : choices_++);
    std::map<std::string, int> unknown_choices;
    for (const Factor& factor : model.factors) {
      Link link{to_vector(factor.loadings) * area_scale(factor, instance.area()), {}};
      for (Index j = 0; j < link.loadings.size(); ++j)
        link.loadings(j) *= model.parameters[j].card == instance.card ? 1.0 : 0.0;
      if (link.loadings.isZero(0.0)) continue;
      if (factor.scope == Scope::device) {
        link.normals = {normals_++};
      } else if (factor.scope != Scope::layout || factor.effect.empty()) {
        link.normals = {shared_draw(factor.name, {})};
      } else {
        const std::string& own = instance.groups.at(factor.effect);
        for (const std::string& group : own == "unknown" ? groups_of(factor.effect) : std::set{own}) {
          link.normals.push_back(group == "1" && index_of(references_, factor.effect) >= 0
                                     ? no_draw
                                     : shared_draw(factor.name, group));
        }
        if (own == "unknown" && unknown_choices.try_emplace(factor.effect, choices_).second) ++choices_;
        if (own == "unknown") link.choice = unknown_choices.at(factor.effect);
      }
      copy.links.push_back(std::move(link));
    }
  }

  /// Every output is a sum of the copies' own, so one matrix makes them all.
  void name_outputs() {
    std::vector<std::map<Index, double>> terms;
    const auto add = [&](std::string name, std::map<Index, double> sum) {
      outputs_.push_back(std::move(name));
      terms.push_back(std::move(sum));
    };
    std::map<std::string, std::map<Index, double>> sums;
    std::map<std::string, std::pair<std::string, Index>> firsts;
    for (std::size_t c = 0; c < copies_.size(); ++c) {
      const std::string& instance = instances_[copies_[c].instance].name;
      for (const std::string& output : responses_[copies_[c].instance].outputs()) {
        const Index row = raw_outputs_++;
        sums[output][row] = 1.0;
        if (c > 0 && copies_[c].instance == copies_[c - 1].instance) continue;
        add(fmt::format("{}.{}", instance, output), {{row, 1.0}});
        const auto [first, fresh] = firsts.try_emplace(output, instance, row);
        if (!fresh)
          add(fmt::format("{}-{}.{}", instance, first->second.first, output),
              {{row, 1.0}, {first->second.second, -1.0}});
      }
    }
    for (const auto& [output, sum] : sums) {
      if (sum.size() > 1) add("sum." + output, sum);
    }
    uses_.resize(raw_outputs_);
    for (Index i = 0; i < std::ssize(terms); ++i) {
      for (const auto& [row, weight] : terms[i]) uses_[row].emplace_back(i, weight);
    }
  }

  [[nodiscard]] Matrix evaluate(const Matrix& draws) const {
    Matrix values = Matrix::Zero(std::ssize(outputs_), draws.cols());
    Index row = 0;
    for (const Copy& copy : copies_) {
      Matrix parameters(nominal_.size(), draws.cols());
      for (Index sample = 0; sample < draws.cols(); ++sample)
        parameters.col(sample) = nominal_ + map_.pattern_shift(draws.col(sample).tail(choices_)(copy.sites));
      for (const Link& link : copy.links) parameters += link.loadings * normals_of(link, draws);
      const Matrix own = responses_[copy.instance].evaluate(parameters);
      for (Index k = 0; k < own.rows(); ++k) {
        for (const auto& [output, weight] : uses_[row + k]) values.row(output) += weight * own.row(k);
      }
      row += own.rows();
    }
    return values;
  }

  [[nodiscard]] Eigen::RowVectorXd normals_of(const Link& link, const Matrix& draws) const {
    Eigen::RowVectorXd z(draws.cols());
    for (Index sample = 0; sample < z.size(); ++sample) {
      const double fraction = link.choice == no_draw ? 0.0 : draws(normals_ + link.choice, sample);
      const int normal =
          link.normals[static_cast<std::size_t>(fraction * static_cast<double>(link.normals.size()))];
      z(sample) = normal == no_draw ? 0.0 : draws(normal, sample);
    }
    return z;
  }

  std::vector<Instance> instances_;
  Names references_;
  ParameterMap map_;
  Vector nominal_;
  int patterns_;
  int choices_;
  int normals_ = 0;
  std::map<std::pair<std::string, std::string>, int> shared_;
  std::vector<InstanceResponse> responses_;
  std::vector<Copy> copies_;
  Names outputs_;
  Index raw_outputs_ = 0;
  std::vector<std::vector<std::pair<Index, double>>>
      uses_;  // for each copy's output, the outputs that it enters
};

}  // namespace

InstanceResponse::InstanceResponse(const StatisticalModel& model, const Instance& instance,
                                   const SimulatorOptions& simulator) {
  StatisticalModel own = model;
  std::vector<double> multipliers;
  if (auto* devices = std::get_if<DeviceOutputs>(&own.response)) {
    std::erase_if(devices->performances, [&](const Performance& p) { return p.card != instance.card; });
    for (Performance& p : devices->performances) {
      const std::string prefix = model.cards[p.card].name + ".";
      if (p.name.starts_with(prefix)) p.name.erase(0, prefix.size());
      p.w = instance.w;
      p.l = instance.l;
      multipliers.push_back(unit_of(p.monitor) == "V" ? 1.0 : instance.m);
    }
  }
  response_ = make_response(own, simulator);
  outputs_ = response_->outputs();
  multipliers.resize(outputs_.size(), 1.0);
  multipliers_ = to_vector(multipliers);
}

Experiment circuit_experiment(const StatisticalModel& model, const std::vector<Instance>& instances,
                              const Names& reference_effects, const SimulatorOptions& simulator) {
  const auto circuit = std::make_shared<const Circuit>(model, instances, reference_effects, simulator);
  return circuit->experiment(circuit);
}

}  // namespace waferfit
