#include "spatial/batch_reduction.hpp"

#include "extraction/screening.hpp"
#include "spatial/device_table.hpp"
#include "support/ordered_stream.hpp"
#include "table/csv_writer.hpp"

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

template <class Rows>
ReducedPiece reduce_piece(std::span<const Batch::Entry> entries, const std::map<CardKey, CardVerdicts>& cards,
                          const Names& fitted_names, Rows& rows) {
  ReducedPiece piece;
  std::map<CardKey, PopulationBuilder> builders;
  DeviceFit fit;
  for (const auto& [device, place_in_group] : entries) {
    const CardVerdicts& card = cards.at(key_of(*device));
    card.describe(place_in_group, fit);
    builders.try_emplace(key_of(*device), card.setup->points).first->second.add(*device, fit);
    if (card.fits || fit.status != FitStatus::ok)
      add_device_row(rows, *device, card.setup->card().name, fit, fitted_names);
    piece.points += device->id.size();
  }
  for (auto& [key, builder] : builders) {
    piece.keys.push_back(key);
    piece.populations.push_back(std::move(builder.population));
  }
  return piece;
}

}  // namespace

void reduce_batch(Session& session, const Batch& batch, const std::map<CardKey, CardSetup>& setups,
                  const ReductionOptions& options, const PieceSink& sink) {
  std::map<CardKey, CardVerdicts> cards;
  for (const auto& [key, devices] : batch.groups) {
    CardVerdicts& card = cards.emplace(key, CardVerdicts{&setups.at(key)}).first->second;
    if (options.depth == Depth::fit) {
      card.fits.emplace(card.setup->card(), devices, options.fit, session.engine());
    } else {
      card.statuses = screen(devices);
    }
  }
  session.lap(options.depth == Depth::fit ? "fit" : "screen");

  const Names fitted_names = options.fitted_names();
  using Entries = std::span<const Batch::Entry>;
  Entries left = batch.entries;
  const auto take = [&](Entries& entries) {
    entries = left.first(std::min(left.size(), piece_devices));
    left = left.subspan(entries.size());
    return !entries.empty();
  };
  const auto convert = [&](Entries entries) {
    ReducedPiece piece;
    if (session.sink()) {
      CsvWriter text;
      piece = reduce_piece(entries, cards, fitted_names, text);
      piece.row_text = text.text();
    } else {
      TableBuilder rows(device_columns(fitted_names));
      piece = reduce_piece(entries, cards, fitted_names, rows);
      piece.rows = std::move(rows);
    }
    // Left to the end, freeing them would keep all threads but one waiting.
    batch.release(entries);
    return piece;
  };
  OrderedStream<Entries, ReducedPiece>::run({take, convert, sink});
}

}  // namespace waferfit
