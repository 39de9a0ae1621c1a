#include "wafers/wafer_tables.hpp"

#include "model/cards.hpp"
#include "spatial/variance_tables.hpp"
#include "table/result.hpp"

namespace waferfit {
namespace {

Names free_names(const CardResult& card) { return names_of(*card.card().model, card.setup.free); }

void add_die_table(const std::vector<CardResult>& cards, Result& result) {
  TableBuilder table(words("lot wafer die_x die_y card method parameter value"));
  for (const CardResult& card : cards) {
    const Names parameters = free_names(card);
    for (const DieMethod& method : card.analysis.methods) {
      for (Index d = 0; d < method.values.rows(); ++d) {
        const Die& die = card.population.dies[d];
        for (Index j = 0; j < method.values.cols(); ++j) {
          if (std::isnan(method.values(d, j))) continue;
          table.row(die.lot, die.wafer, die.x.text, die.y.text, card.card().name, method.name, parameters[j],
                    method.values(d, j));
        }
      }
    }
  }
  add_table(result, "dies", table);
}

void add_sensitivity_table(const std::vector<CardResult>& cards, const ParameterList& free, Result& result) {
  TableBuilder table(words("card vg vd vs vb temp id"), names_of(*cards.front().card().model, free));
  for (const CardResult& card : cards) {
    const Sensitivity& own = card.analysis.sensitivity;
    const Sensitivity s =
        own.points.empty() || own.parameters == free ? own : sensitivity_at(card.card(), own.points, free);
    for (Index i = 0; i < s.matrix.rows(); ++i) {
      const Bias& b = s.points[i];
      table.row(card.card().name, b.vg, b.vd, b.vs, b.vb, b.temp, s.currents(i), to_std(s.matrix.row(i)));
    }
  }
  add_table(result, "sensitivity", table);
}

void add_hierarchy_tables(const std::vector<CardResult>& cards, Result& result) {
  VarianceTables tables(words("sd_with_outliers sd_without_outliers sd_alone"));
  for (const CardResult& card : cards) {
    const WaferHierarchy& hierarchy = card.analysis.hierarchy;
    for (Index j = 0; j < hierarchy.mean.size(); ++j) {
      const std::string quantity = card.card().name + "." + free_names(card)[j];
      tables.add_components(quantity, hierarchy.components, j, [&](const std::string& level) {
        return std::array{sd_at_level(card.analysis.with_outliers, level, j),
                          sd_at_level(card.analysis.without_outliers, level, j),
                          sd_at_level(hierarchy.alone, level, j)};
      });
      tables.add_terms(quantity, "across_wafer", hierarchy.wafer_pattern, j);
      tables.add_terms(quantity, "across_die", hierarchy.die_pattern, j);
      for (const WaferPattern& own : card.analysis.wafer_patterns) {
        const Die& die = card.population.dies[own.first_die];
        tables.add_terms(quantity, "sbpv-auto", own.fit, j, die.lot, die.wafer);
      }
    }
  }
  add_table(result, "variance", tables.variances);
  add_table(result, "patterns", tables.patterns);
}

/// Every method against golden, and SBPV also against the parabola through golden (Qiao, chapter 3).
void add_comparison_table(const std::vector<CardResult>& cards, Result& result) {
  TableBuilder table(words("card method reference parameter correlation rms_error spread relative_error"));
  const auto compare = [&](const CardResult& card, const DieMethod& method, std::string_view name) {
    const Names parameters = free_names(card);
    const DieMethod* reference = card.analysis.method(name);
    for (Index j = 0; reference != nullptr && reference != &method && j < std::ssize(parameters); ++j) {
      const Agreement a = compare_methods(method, *reference, j);
      table.row(card.card().name, method.name, name, parameters[j], a.correlation, a.rms_error, a.spread,
                a.rms_error / a.spread);
    }
  };
  for (const CardResult& card : cards) {
    for (const DieMethod& method : card.analysis.methods) {
      compare(card, method, "golden");
      if (method.name == "sbpv") compare(card, method, "golden-parabola");
    }
  }
  if (table.rows() > 0) add_table(result, "comparison", table);
}

/// As in Qiao's Table 3-5.
void add_cost_table(const std::vector<CardResult>& cards, Result& result) {
  TableBuilder table(words("card method sensitivities steps"));
  for (const CardResult& card : cards) {
    for (const DieMethod& method : card.analysis.methods) {
      const bool propagated = !method.name.starts_with("golden");
      table.row(card.card().name, method.name, propagated ? card.analysis.sensitivity.matrix.size() : 0,
                method.steps);
      if (propagated) result.timings[method.name] += method.seconds;
    }
  }
  add_table(result, "cost", table);
}

}  // namespace

void add_nominal_table(const std::vector<CardResult>& cards, Result& result) {
  TableBuilder table(words("card type w l devices points rms fitted fixed"));
  for (const CardResult& card : cards) {
    const FittedCard& fit = card.setup.nominal.fit;
    const Names fitted = names_of(*fit.card.model, fit.fitted);
    Names fixed = names_of(*fit.card.model, stated_parameters(fit.card));
    std::erase_if(fixed, [&](const std::string& name) { return index_of(fitted, name) >= 0; });
    table.row(fit.scalable_name.empty() ? fit.card.name : fit.scalable_name, name_of(fit.card.type),
              fit.card.w, fit.card.l, fit.devices, fit.points, fit.rms, join(fitted, " "), join(fixed, " "));
  }
  add_table(result, "nominal", table);
}

void add_spatial_tables(const std::vector<CardResult>& cards, const ParameterList& free, Result& result) {
  add_die_table(cards, result);
  add_sensitivity_table(cards, free, result);
  add_hierarchy_tables(cards, result);
  add_comparison_table(cards, result);
  add_cost_table(cards, result);
  TableBuilder laws(words("type parameter relative coefficient se sizes card"));
  for (const PelgromFit& law : fit_pelgrom(cards, free))
    laws.row(name_of(law.type), law.parameter, law.relative ? "yes" : "no", law.coefficient, law.error,
             law.areas.size(), law.label);
  if (laws.rows() > 0) add_table(result, "pelgrom", laws);
}

}  // namespace waferfit
