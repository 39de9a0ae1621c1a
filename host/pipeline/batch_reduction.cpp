#include "pipeline/batch_reduction.hpp"

#include "extraction/group_fit.hpp"
#include "pipeline/wafer_tables.hpp"
#include "support/ordered_stream.hpp"

namespace waferfit {
namespace {

/// Fixed, so that sums do not depend on the threads.
constexpr std::size_t piece_devices = 256;

/// One card's devices, fitted or only screened.
struct CardVerdicts {
  const CardSetup* setup;
  std::optional<GroupFit> fits{};
  std::vector<FitStatus> statuses{};

  void describe(std::size_t device, DeviceFit& fit) const {
    if (fits) return fits->describe(device, fit);
    fit.status = statuses[device];
  }
};

ReducedPiece reduce_piece(std::span<const WaferStore::Entry> entries,
                          const std::map<CardKey, CardVerdicts>& cards,
                          const std::vector<Parameter>& columns) {
  ReducedPiece piece;
  std::map<CardKey, PopulationBuilder> builders;
  CsvWriter csv;
  DeviceFit fit;
  for (const auto& [device, place_in_group] : entries) {
    const CardVerdicts& card = cards.at(key_of(*device));
    card.describe(place_in_group, fit);
    builders.try_emplace(key_of(*device), card.setup->points).first->second.add(*device, fit);
    if (card.fits || fit.status != FitStatus::ok)
      add_device_row(csv, *device, card.setup->card(), fit, columns);
    piece.points += device->id.size();
  }
  // Left to the end, freeing these would keep all threads but one waiting.
  for (const WaferStore::Entry& entry : entries) entry.device->id = std::vector<double>();
  for (auto& [key, builder] : builders) {
    piece.keys.push_back(key);
    piece.populations.push_back(std::move(builder.population));
  }
  piece.device_rows = csv.text();
  return piece;
}

}  // namespace

void reduce_batch(Job& job, WaferStore::Batch batch, const std::map<CardKey, CardSetup>& setups,
                  const FitOptions& options, Depth depth, const PieceSink& sink) {
  std::map<CardKey, CardVerdicts> cards;
  for (const auto& [key, devices] : batch.groups) {
    CardVerdicts& card = cards.emplace(key, CardVerdicts{&setups.at(key)}).first->second;
    if (depth == Depth::fit) {
      card.fits.emplace(card.setup->card(), devices, options, job.engine());
    } else {
      card.statuses = screen(devices);
    }
  }
  job.lap(depth == Depth::fit ? "fit" : "screen");

  const std::vector<Parameter> columns = fitted_columns(options, depth);
  using Entries = std::span<const WaferStore::Entry>;
  Entries left = batch.entries;
  const auto take = [&](Entries& piece) {
    piece = left.first(std::min(left.size(), piece_devices));
    left = left.subspan(piece.size());
    return !piece.empty();
  };
  OrderedStream<Entries, ReducedPiece>::run(
      {take, [&](Entries piece) { return reduce_piece(piece, cards, columns); }, sink});
  batch.owner.clear();
  job.lap("write");
}

}  // namespace waferfit
