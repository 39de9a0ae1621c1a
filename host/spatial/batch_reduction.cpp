#include "spatial/batch_reduction.hpp"

#include "spatial/card_verdicts.hpp"
#include "spatial/device_table.hpp"
#include "support/ordered_stream.hpp"
#include "support/parallel.hpp"
#include "table/csv_writer.hpp"

namespace waferfit {
namespace {

/// Fixed, so that sums do not depend on the threads.
constexpr std::size_t piece_devices = 256;

template <class Rows>
ReducedPiece reduce_piece(std::span<const Batch::Entry> entries, const std::map<CardKey, CardVerdicts>& cards,
                          const ParameterList& columns, Rows& rows) {
  ReducedPiece piece;
  std::map<CardKey, PopulationBuilder> builders;
  DeviceFit fit;
  for (const auto& [device, place_in_group] : entries) {
    const CardKey key = key_of(*device);
    const CardVerdicts& card = cards.at(key);
    card.add_device(*device, place_in_group, fit,
                    builders.try_emplace(key, card.setup().points).first->second);
    if (!columns.empty() || fit.status != FitStatus::ok)
      add_device_row(rows, *device, card.setup().card(), card.setup().free, fit, columns);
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
  ReducedPiece sums;
  for (const auto& [key, devices] : batch.groups) {
    cards.try_emplace(key, setups.at(key), devices, options,
                      options.depth == Depth::fit ? &session.engine() : nullptr);
    sums.keys.push_back(key);
  }
  session.lap(options.depth == Depth::fit ? "fit" : "screen");
  sums.populations = parallel_map(sums.keys.size(), 1, [&](std::size_t k) {
    return cards.at(sums.keys[k]).compare_devices(batch.groups.at(sums.keys[k]), options);
  });
  sink(std::move(sums));
  session.lap("screen");

  const ParameterList& columns = options.columns;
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
      piece = reduce_piece(entries, cards, columns, text);
      piece.row_text = text.text();
    } else {
      TableBuilder rows(device_columns(names_of(*options.model, columns)));
      piece = reduce_piece(entries, cards, columns, rows);
      piece.rows = std::move(rows);
    }
    // Left to the end, freeing them would keep all threads but one waiting.
    batch.release(entries);
    return piece;
  };
  OrderedStream<Entries, ReducedPiece>::run({take, convert, sink});
}

}  // namespace waferfit
