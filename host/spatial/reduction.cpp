#include "spatial/reduction.hpp"

#include <malloc.h>

#include <numeric>

#include "extraction/card_choice.hpp"
#include "spatial/device_table.hpp"
#include "spatial/outlier_table.hpp"
#include "support/parallel.hpp"
#include "table/csv_writer.hpp"

namespace waferfit {
namespace {

/// The statistics need large blocks, which glibc would not take from the small ones that the measurements
/// left.
void return_free_memory() {
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
}

}  // namespace

std::map<CardKey, CardSetup> make_setups(Session& session, BatchSource& source, const SetupMaker& make_setup,
                                         const DeviceModelPointer& model) {
  std::map<CardKey, CardSetup> setups;
  for (std::size_t batch = 0; batch < source.batches(); ++batch) {
    if (std::ranges::all_of(source.possible_cards(batch),
                            [&](const CardKey& key) { return setups.contains(key); }))
      continue;
    std::vector<CardKey> keys;
    std::vector<CardSetup> made;
    if (session.cluster().owns(batch)) {
      const auto& groups = source.load(batch).groups;
      session.lap("read");
      for (const auto& [key, devices] : groups) {
        if (!setups.contains(key)) keys.push_back(key);
      }
      made = parallel_map(keys.size(), 1, [&](std::size_t i) {
        session.progress("nominal cards", i, keys.size());
        CardSetup setup = make_setup(keys[i], groups.at(keys[i]));
        setup.label = keys[i].label;
        return setup;
      });
    }
    for (const std::string& bytes : session.cluster().exchange(to_bytes(keys, made))) {
      from_bytes(bytes, keys, made);
      for (std::size_t i = 0; i < keys.size(); ++i)
        setups.emplace(keys[i], made[i]).first->second.nominal.fit.card.model = model;
    }
    session.lap("nominal");
  }
  return setups;
}

namespace {

/// Gives the first rank every piece, in order, and returns the counts of all batches.
TidyCounts reduce_batches(Session& session, BatchSource& source, const std::map<CardKey, CardSetup>& setups,
                          const ReductionOptions& options, const PieceSink& absorb) {
  const auto compute = [&](std::size_t index, const PieceSink& sink) {
    session.progress("devices", index, source.batches());
    std::unique_ptr<Batch> batch = source.take(index);
    session.lap("read");
    reduce_batch(session, *batch, setups, options, sink);
    const TidyCounts counts = std::exchange(batch, nullptr)->counts;
    session.lap("write");
    return counts;
  };
  WorkFolder& work = session.work();
  const bool through_checkpoints = source.batches() > 1 && work.is_lasting();
  const auto checkpoint = [](std::size_t batch) { return fmt::format("batch-{}", batch); };
  for (std::size_t batch = 0; through_checkpoints && batch < source.batches(); ++batch) {
    if (!session.cluster().owns(batch) || work.has(checkpoint(batch))) continue;
    std::vector<ReducedPiece> pieces;
    TidyCounts counts = compute(batch, [&](ReducedPiece piece) { pieces.push_back(std::move(piece)); });
    work.save(checkpoint(batch), to_bytes(pieces, counts));
  }
  if (through_checkpoints) return_free_memory();
  session.cluster().exchange();

  TidyCounts total;
  for (std::size_t batch = 0; session.cluster().is_leader() && batch < source.batches(); ++batch) {
    std::vector<ReducedPiece> pieces;
    TidyCounts counts;
    if (through_checkpoints) {
      from_bytes(work.load(checkpoint(batch)).value_or(""), pieces, counts);
    } else {
      counts = compute(batch, absorb);
    }
    for (ReducedPiece& piece : pieces) absorb(std::move(piece));
    total += counts;
  }
  return total;
}

/// For when most devices have this status.
std::string way_out(FitStatus status, const DeviceModel& model) {
  if (status == FitStatus::poor_fit) return "; `max_rms` moves the limit, and `floor` the weight of noise";
  const auto threshold = model.find(ParameterRole::threshold);
  const auto gain = model.find(ParameterRole::gain);
  if (status != FitStatus::unidentifiable || !threshold || !gain) return {};
  return fmt::format("; with one drain voltage, give `free: {}`",
                     join(names_of(model, {*threshold, *gain}), ","));
}

void count_devices(const std::vector<CardResult>& cards, const std::string& table, Result& result) {
  std::set<std::pair<std::string, std::string>> wafers;
  std::set<std::tuple<std::string, std::string, double, double>> dies;
  for (const CardResult& card : cards) {
    for (const Die& die : card.population.dies) {
      wafers.emplace(die.lot, die.wafer);
      dies.emplace(die.lot, die.wafer, die.x.value, die.y.value);
    }
  }
  const StatusCounts statuses = count_statuses(cards);
  const std::size_t rejected = statuses.total() - statuses.ok();
  result.counts.insert({{"cards", cards.size()},
                        {"wafers", wafers.size()},
                        {"dies", dies.size()},
                        {"devices", statuses.total()},
                        {"ok", statuses.ok()},
                        {"rejected", rejected}});
  if (rejected == 0) return;
  std::string advice;
  for (const auto& [status, count] : statuses.faults()) {
    result.counts[std::string(name_of(status))] = count;
    if (2 * count > statuses.total()) advice = way_out(status, *cards.front().card().model);
  }
  Notices notices{fmt::format("{} kept out of the statistics and listed in {}.csv: {}{}",
                              counted(rejected, "device"), table, statuses.list_faults(), advice)};
  report(result.diagnostics, Topic::devices, notices);
}

}  // namespace

std::unique_ptr<BatchSource> open_source(Session& session, const DeviceSource& devices,
                                         std::span<const ModelCard> cards, Result& result) {
  if (session.cluster().size() > 1 && !session.work().is_lasting())
    fail<UsageError>("ranks need a folder for checkpoints that all of them see");
  Notices notices;
  std::unique_ptr<BatchSource> source = devices.opener().open(session, common_polarity(cards), notices);
  report(result.diagnostics, Topic::input, notices);
  session.lap("read");
  return source;
}

std::vector<CardResult> reduce_devices(Session& session, BatchSource& source, const SetupMaker& make_setup,
                                       ReductionOptions options, Result& result) {
  const std::map<CardKey, CardSetup> setups = make_setups(session, source, make_setup, options.model);
  const bool all_listed = options.depth == Depth::fit && options.lists_all;
  const std::string table = all_listed ? "devices" : "rejected";
  if (all_listed) {
    options.columns = options.fit.free;
    for (const auto& [key, setup] : setups) add_missing(options.columns, setup.free);
  }
  const Names columns = device_columns(names_of(*options.model, options.columns));
  const bool streamed = session.sink() && session.cluster().is_leader();
  if (streamed) session.sink()(table + ".csv", CsvWriter(columns).text());
  TableBuilder rows(columns);
  std::map<CardKey, Population> populations;
  std::size_t& points = result.counts["points"];
  const TidyCounts counts = reduce_batches(session, source, setups, options, [&](const ReducedPiece& piece) {
    if (streamed) session.sink()(table + ".csv", piece.row_text);
    rows.append(piece.rows);
    for (std::size_t i = 0; i < piece.keys.size(); ++i)
      populations[piece.keys[i]].append(piece.populations[i]);
    points += piece.points;
  });
  if (!session.sink()) add_table(result, table, rows);

  Notices notices = source.explain_tidying(counts);
  report(result.diagnostics, Topic::input, notices);
  result.counts["points_invalid"] = counts.of[TidyCounts::invalid_points];
  result.counts["points_clipped"] = counts.of[TidyCounts::clipped_points];
  result.counts["points_other_leg"] = counts.of[TidyCounts::other_leg_points];
  result.counts["points_other_test"] = counts.of[TidyCounts::other_test_points];
  std::vector<CardResult> cards;
  for (const auto& [key, setup] : setups) {
    CardResult& card = cards.emplace_back(CardResult{setup, std::move(populations[key]), {}});
    card.setup.nominal.fit.devices = card.population.statuses.total();
    append(notices, setup.nominal.fit.warnings);
  }
  report(result.diagnostics, Topic::cards, notices);
  count_devices(cards, table, result);
  report_outliers(cards, result);
  session.lap("write");
  return cards;
}

}  // namespace waferfit
