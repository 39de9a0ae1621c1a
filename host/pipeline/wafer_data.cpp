#include "pipeline/wafer_data.hpp"

#include <malloc.h>

#include "model/bias.hpp"
#include "pipeline/archives.hpp"
#include "pipeline/wafer_tables.hpp"
#include "propagation/point_selection.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

ReadOptions with_polarity(ReadOptions options, const std::vector<Card>& cards) {
  const bool one_type = !cards.empty() && std::ranges::all_of(cards, [&](const Card& card) {
    return card.type == cards[0].type;
  });
  if (one_type && !options.type) options.type = cards[0].type;
  return options;
}

/// The statistics need large blocks, which glibc would not take from the small ones that the measurements
/// left.
void return_free_memory() {
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
}

FileList list_inputs(Job& job, const WaferOptions& options) {
  FileList files = list_files(options.data, options.read);
  for (const DataFile& file : files.files) job.input(file.path);
  for (const std::filesystem::path& manifest : files.manifests) job.input(manifest);
  return files;
}

}  // namespace

std::vector<Card> load_cards(const std::filesystem::path& path, const Names& names, Notices& notices) {
  CardFile file = read_cards(path);
  append(notices, file.warnings);
  if (names.empty()) return std::move(file.cards);
  Names known;
  for (const Card& card : file.cards) known.push_back(card.name);
  std::vector<Card> chosen;
  for (const std::string& name : names) {
    const int index = index_of(known, name);
    if (index < 0)
      fail("{}: no card is named '{}' (there are: {}){}", path.string(), excerpt(name), join_some(known),
           suggestion(name, known));
    chosen.push_back(file.cards[index]);
  }
  return chosen;
}

WaferData::WaferData(Job& job, const WaferOptions& options, std::vector<Card> known_cards)
    : job_(job),
      options_(options),
      cards_(options.card.empty() ? std::move(known_cards)
                                  : load_cards(job.input(options.card), options.card_names, job.warnings)),
      store_(job, list_inputs(job, options), with_polarity(options.read, cards_),
             options.memory_megabytes << 20U) {
  job.lap("read");
}

Nominal WaferData::nominal(const CardKey& key, const DeviceList& devices) const {
  if (cards_.empty()) return extract_nominal(key, devices, options_.fit.floor);
  std::vector<CardKey> keys;
  for (std::size_t batch = 0; batch < store_.batches(); ++batch) {
    for (const CardKey& other : store_.possible_cards(batch)) {
      if (other.pmos == key.pmos && std::ranges::find(keys, other) == keys.end()) keys.push_back(other);
    }
  }
  Notices notices;
  const Card card = adopt_card(cards_, key, keys, notices);
  Nominal nominal = extract_nominal(key, devices, options_.fit.floor, &card);
  append(nominal.fit.warnings, notices);
  return nominal;
}

CardSetup WaferData::nominal_with_points(const CardKey& key, const DeviceList& devices) const {
  CardSetup setup{nominal(key, devices), {}};
  if (setup.nominal.typical.bias.empty()) return setup;
  for (const std::string& text : options_.points) {
    const Bias point = resolve_point(setup.nominal, text);
    if (find_bias(setup.points, point) >= 0)
      fail<UsageError>("--points: \"{}\" is given twice", excerpt(text));
    if (find_bias(setup.nominal.typical.bias, point) < 0)
      notify(setup.nominal.fit.warnings,
             "{}: {} was not measured, so it is interpolated, which costs accuracy", setup.card().name,
             describe(point));
    setup.points.push_back(point);
  }
  if (!setup.points.empty()) return setup;
  auto lock = engine_turn();
  const Pilot pilot = run_pilot(setup.card(), devices, options_.fit, job_.engine());
  lock.unlock();
  const PointSelector selector(setup.nominal, pilot, options_.fit.free);
  setup.points = selector.optimal(selector.usual_count()).points;
  return setup;
}

std::map<CardKey, CardSetup> WaferData::make_setups(const SetupMaker& make_setup) {
  std::map<CardKey, CardSetup> setups;
  for (std::size_t batch = 0; batch < store_.batches(); ++batch) {
    if (std::ranges::all_of(store_.possible_cards(batch),
                            [&](const CardKey& key) { return setups.contains(key); }))
      continue;
    std::vector<CardKey> keys;
    std::vector<CardSetup> made;
    if (job_.cluster().owns(batch)) {
      const auto& groups = store_.load(batch).groups;
      job_.lap("read");
      for (const auto& [key, devices] : groups) {
        if (!setups.contains(key)) keys.push_back(key);
      }
      made.resize(keys.size());
      parallel_for(keys.size(), [&](std::size_t i) {
        job_.progress("nominal cards", static_cast<double>(i) / static_cast<double>(keys.size()));
        made[i] = make_setup(keys[i], groups.at(keys[i]));
      });
    }
    for (const std::string& bytes : job_.cluster().exchange(to_bytes(keys, made))) {
      from_bytes(bytes, keys, made);
      for (std::size_t i = 0; i < keys.size(); ++i) setups.emplace(keys[i], made[i]);
    }
    job_.lap("nominal");
  }
  return setups;
}

std::vector<CardResult> WaferData::reduce(const SetupMaker& make_setup, Depth depth) {
  const std::map<CardKey, CardSetup> setups = make_setups(make_setup);
  const WorkFolder& work = job_.open_work();
  const auto compute = [&](std::size_t batch, const PieceSink& sink) {
    job_.progress("devices", static_cast<double>(batch) / static_cast<double>(store_.batches()));
    WaferStore::Batch loaded = store_.take(batch);
    job_.lap("read");
    const TidyCounts counts = loaded.counts;
    reduce_batch(job_, std::move(loaded), setups, options_.fit, depth, sink);
    return counts;
  };
  const auto name_of_batch = [](std::size_t batch) { return fmt::format("batch-{}", batch); };
  for (std::size_t batch = 0; store_.batches() > 1 && batch < store_.batches(); ++batch) {
    if (!job_.cluster().owns(batch) || work.has(name_of_batch(batch))) continue;
    ReducedBatch result;
    result.counts = compute(batch, [&](ReducedPiece piece) { result.pieces.push_back(std::move(piece)); });
    work.save(name_of_batch(batch), to_bytes(result));
  }
  if (store_.batches() > 1) return_free_memory();
  job_.cluster().exchange();

  std::map<CardKey, Population> populations;
  TidyCounts counts;
  std::size_t points = 0;
  const std::string table = depth == Depth::fit ? "devices.csv" : "rejected.csv";
  job_.write(table, device_header(fitted_columns(options_.fit, depth)));
  const auto absorb = [&](const ReducedPiece& piece) {
    job_.write(table, piece.device_rows);
    for (std::size_t i = 0; i < piece.keys.size(); ++i)
      populations[piece.keys[i]].append(piece.populations[i]);
    points += piece.points;
  };
  for (std::size_t batch = 0; job_.cluster().is_leader() && batch < store_.batches(); ++batch) {
    ReducedBatch result;
    if (store_.batches() == 1) {
      result.counts = compute(batch, absorb);
    } else {
      from_bytes(work.load(name_of_batch(batch)).value_or(""), result);
      std::ranges::for_each(result.pieces, absorb);
    }
    counts += result.counts;
  }
  job_.counts["points"] = points;
  append(job_.warnings, explain(counts, options_.read.sweep));
  job_.counts["points_invalid"] = counts.of[TidyCounts::invalid_points];
  job_.counts["points_clipped"] = counts.of[TidyCounts::clipped_points];
  job_.counts["points_other_leg"] = counts.of[TidyCounts::other_leg_points];

  std::vector<CardResult> results;
  for (const auto& [key, setup] : setups) {
    results.push_back({setup, std::move(populations[key]), {}});
    append(job_.warnings, setup.nominal.fit.warnings);
  }
  count_devices(job_, results, table);
  job_.lap("write");
  return results;
}

}  // namespace waferfit
