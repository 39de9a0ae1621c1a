#include "io/csv_writer.hpp"
#include "model/parameters.hpp"
#include "pipeline/wafer_tables.hpp"

namespace waferfit {
namespace {

const Names variance_columns = words("quantity level variance low high sd share");
const Names pattern_columns = words("quantity pattern lot wafer term coefficient se left_out_rms");

void add_components(CsvWriter& csv, const std::string& quantity, const std::vector<Component>& components,
                    Index j) {
  double total = 0.0;
  for (const Component& component : components) total += component.covariance(j, j);
  for (const Component& c : components) {
    csv.row(quantity, c.level, c.covariance(j, j), c.intervals[j].low, c.intervals[j].high,
            std::sqrt(c.covariance(j, j)), c.covariance(j, j) / total);
  }
}

void add_terms(CsvWriter& csv, const std::string& quantity, std::string_view pattern, const Die& where,
               const PatternFit& fit, Index j) {
  for (Index term = 0; term < fit.coefficients.rows(); ++term) {
    csv.row(quantity, pattern, where.lot, where.wafer, fit.terms.names[term], fit.coefficients(term, j),
            fit.errors(term, j), fit.left_out_error(j));
  }
}

std::string die_table(const std::vector<CardResult>& cards, const Names& parameters) {
  CsvWriter csv(words("lot wafer die_x die_y card method parameter value"));
  for (const CardResult& card : cards) {
    for (const DieMethod& method : card.analysis.methods) {
      for (Index k = 0; k < method.values.size(); ++k) {
        const Die& die = card.population.dies[k / method.values.cols()];
        const double value = method.values(k / method.values.cols(), k % method.values.cols());
        if (!std::isnan(value))
          csv.row(die.lot, die.wafer, die.x.text, die.y.text, card.card().name, method.name,
                  parameters[k % method.values.cols()], value);
      }
    }
  }
  return csv.text();
}

std::string sensitivity_table(const std::vector<CardResult>& cards, const Names& parameters) {
  CsvWriter csv;
  csv.row(words("card vg vd vs vb temp id"), parameters);
  for (const CardResult& card : cards) {
    const Sensitivity& s = card.analysis.sensitivity;
    for (Index i = 0; i < s.matrix.rows(); ++i) {
      const Bias& b = s.points[i];
      csv.row(card.card().name, b.vg, b.vd, b.vs, b.vb, b.temp, s.currents(i), to_std(s.matrix.row(i)));
    }
  }
  return csv.text();
}

void write_comparison(Job& job, const std::vector<CardResult>& cards, const Names& parameters) {
  CsvWriter comparison(words("card method reference parameter correlation rms_error spread relative_error"));
  CsvWriter cost(words("card method sensitivities steps"));
  TextTable shown{{"correlation with golden"}};
  append(shown[0], parameters);
  for (const CardResult& card : cards) {
    for (const DieMethod& method : card.analysis.methods) {
      const bool propagated = !method.name.starts_with("golden");
      cost.row(card.card().name, method.name, propagated ? card.analysis.sensitivity.matrix.size() : 0,
               method.steps);
      if (propagated) job.timings[method.name] += method.seconds;
      for (const char* name : {"golden", "golden-parabola"}) {
        const DieMethod* reference = card.analysis.method(name);
        if (reference == nullptr || reference == &method ||
            (reference->name != "golden" && method.name != "sbpv"))
          continue;
        Names row{"  " + method.name};
        for (Index j = 0; j < std::ssize(parameters); ++j) {
          const Agreement a = compare_methods(method, *reference, j);
          comparison.row(card.card().name, method.name, name, parameters[j], a.correlation, a.rms_error,
                         a.spread, a.rms_error / a.spread);
          row.push_back(std::isnan(a.correlation) ? "-" : fmt::format("{:.4f}", a.correlation));
        }
        if (propagated && reference->name == "golden" && cards.size() == 1 && row[1] != "-")
          shown.push_back(row);
      }
    }
  }
  if (std::ranges::any_of(cards,
                          [](const CardResult& card) { return card.analysis.method("golden") != nullptr; }))
    job.write("comparison.csv", comparison.text());
  job.write("cost.csv", cost.text());
  if (shown.size() > 1) job.terminal.push_back(shown);
}

void write_hierarchy(Job& job, const std::vector<CardResult>& cards, const Names& parameters) {
  CsvWriter variances(variance_columns);
  CsvWriter patterns(pattern_columns);
  for (const CardResult& card : cards) {
    const WaferHierarchy& hierarchy = card.analysis.hierarchy;
    TextTable shown{{"σ of " + card.card().name}};
    append(shown[0], parameters);
    for (const Component& component : hierarchy.components) {
      Names& row = shown.emplace_back(Names{"  " + component.level});
      for (Index j = 0; j < hierarchy.mean.size(); ++j)
        row.push_back(fmt::format("{:.3g}", std::sqrt(component.covariance(j, j))));
    }
    if (shown.size() > 1 && cards.size() <= 2) job.terminal.push_back(shown);
    for (Index j = 0; j < hierarchy.mean.size(); ++j) {
      const std::string quantity = card.card().name + "." + parameters[j];
      add_components(variances, quantity, hierarchy.components, j);
      add_terms(patterns, quantity, "across_wafer", {}, hierarchy.wafer_pattern, j);
      add_terms(patterns, quantity, "across_die", {}, hierarchy.die_pattern, j);
      for (const WaferPattern& own : card.analysis.wafer_patterns)
        add_terms(patterns, quantity, "sbpv-auto", card.population.dies[own.first_die], own.fit, j);
    }
  }
  job.write("variance.csv", variances.text());
  job.write("patterns.csv", patterns.text());
}

}  // namespace

void write_spatial_tables(Job& job, const std::vector<CardResult>& cards,
                          const std::vector<Parameter>& free) {
  const Names parameters = names_of(free);
  job.write("dies.csv", die_table(cards, parameters));
  job.write("sensitivity.csv", sensitivity_table(cards, parameters));
  write_hierarchy(job, cards, parameters);
  write_comparison(job, cards, parameters);
  const std::vector<PelgromFit> laws = fit_pelgrom(cards, free);
  CsvWriter csv(words("type parameter relative coefficient se sizes"));
  for (const PelgromFit& law : laws)
    csv.row(name_of(law.type), name_of(law.parameter), law.relative ? "yes" : "no", law.coefficient,
            law.error, law.areas.size());
  if (!laws.empty()) job.write("pelgrom.csv", csv.text());
}

void write_variance_tables(Job& job, const std::vector<QuantityVariance>& quantities) {
  CsvWriter variances(variance_columns);
  CsvWriter patterns(pattern_columns);
  TextTable shown{{"quantity", "level", "variance", "95 % interval"}};
  for (const QuantityVariance& one : quantities) {
    add_components(variances, one.quantity, one.components, 0);
    add_terms(patterns, one.quantity, "pattern", {}, one.pattern, 0);
    for (const Component& c : one.components) {
      shown.push_back({one.quantity, c.level, fmt::format("{:.6g}", c.covariance(0, 0)),
                       std::isnan(c.intervals[0].low)
                           ? ""
                           : fmt::format("{:.4g} to {:.4g}", c.intervals[0].low, c.intervals[0].high)});
    }
  }
  job.write("variance.csv", variances.text());
  if (quantities.front().pattern.coefficients.size() > 0) job.write("patterns.csv", patterns.text());
  job.terminal.push_back(shown);
}

}  // namespace waferfit
