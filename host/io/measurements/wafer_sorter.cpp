#include "io/measurements/wafer_sorter.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "support/bytes.hpp"

namespace waferfit {

// What the work folder's files consist of, for support/bytes.hpp.

/// The index entry alone; the runs have a file of their own.
template <class A>
void archive(A& a, WaferPart& part) {
  a(part.lot, part.wafer, part.points, part.cards, part.file);
}

template <class A>
void archive(A& a, FileReport& r) {
  std::string path = r.path.string();
  a(path, r.format, r.skipped, r.understood, r.unused, r.notes);
  r.path = path;
}

/// Without the bias grid, which fragments share.
template <class A>
void archive(A& a, Fragment& f) {
  Device& d = f.device;
  a(f.type_stated, d.lot, d.wafer, d.die_x.value, d.die_x.text, d.die_y.value, d.die_y.text, d.dut, d.site_x,
    d.site_y, d.layout, d.card, d.type, d.w, d.l, d.m, d.id, d.invalid_points, d.clipped_points);
}

namespace {

/// Packs and frees runs from `next` on, until they make about `bytes`. A grid is written only where it
/// differs from that of the fragment before.
std::string pack_runs(std::vector<FragmentRun>& runs, std::size_t& next, std::size_t bytes) {
  ByteWriter writer;
  writer.bytes.reserve(bytes + bytes / 4);
  std::shared_ptr<const std::vector<Bias>> last;
  do {
    FragmentRun run = std::move(runs[next++]);
    writer(run.file, run.sequence, run.fragments);
    for (const Fragment& fragment : run.fragments) {
      bool fresh = !last || (last != fragment.device.bias && !same_grid(*last, *fragment.device.bias));
      last = fragment.device.bias;
      std::vector<Bias> grid = fresh ? *last : std::vector<Bias>{};
      writer(fresh, grid);
    }
  } while (next < runs.size() && writer.bytes.size() < bytes);
  return std::move(writer.bytes);
}

void unpack_runs(const std::string& bytes, std::vector<FragmentRun>& runs) {
  std::shared_ptr<const std::vector<Bias>> last;
  for (ByteReader reader(bytes); !reader.at_end();) {
    FragmentRun& run = runs.emplace_back();
    reader(run.file, run.sequence, run.fragments);
    for (Fragment& fragment : run.fragments) {
      bool fresh = false;
      std::vector<Bias> grid;
      reader(fresh, grid);
      if (fresh) last = std::make_shared<const std::vector<Bias>>(std::move(grid));
      fragment.device.bias = last;
    }
  }
}

/// Whole files that have been read, and where their data is.
struct Ledger {
  std::vector<std::size_t> files;
  std::vector<FileReport> reports;
  std::vector<WaferPart> parts;
};

/// Sorts fragments by wafer as they are read.
class Sorter {
 public:
  Sorter(WorkFolder& work, const ReadOptions& options, std::size_t memory_bytes, bool spilling)
      : work_(work), options_(options), memory_bytes_(memory_bytes), spilling_(spilling) {}

  void read(std::size_t index, const DataFile& file) {
    std::size_t sequence = 0;
    ledger_.reports.push_back(read_data_file(file, options_, [&](std::vector<Fragment> fragments) {
      add({index, sequence++, std::move(fragments)});
      if (held_ > (spilling_ ? part_bytes() : memory_bytes_)) spill();
    }));
    ledger_.files.push_back(index);
    if (spilling_ && !ledger_.parts.empty()) close_ledger();
  }

  /// Returns what is still in memory; nothing once spilling has begun.
  Ledger finish() {
    if (spilling_ && !ledger_.files.empty()) close_ledger();
    for (auto& [name, part] : open_) ledger_.parts.push_back(std::move(part));
    return std::move(ledger_);
  }

 private:
  void add(FragmentRun run) {
    std::vector<WaferPart*> parts;
    parts.reserve(run.fragments.size());
    for (const Fragment& fragment : run.fragments) parts.push_back(&count_in_part(fragment));
    if (!parts.empty() && std::ranges::count(parts, parts[0]) == std::ssize(parts))
      return parts[0]->runs.push_back(std::move(run));
    for (std::size_t i = 0; i < parts.size(); ++i) {
      std::vector<FragmentRun>& runs = parts[i]->runs;
      if (runs.empty() || runs.back().file != run.file || runs.back().sequence != run.sequence)
        runs.push_back({run.file, run.sequence, {}});
      runs.back().fragments.push_back(std::move(run.fragments[i]));
    }
  }

  WaferPart& count_in_part(const Fragment& fragment) {
    const Device& device = fragment.device;
    if (current_ == nullptr || current_->wafer != device.wafer || current_->lot != device.lot) {
      current_ =
          &open_.try_emplace({device.lot, device.wafer}, WaferPart{device.lot, device.wafer, 0, {}, {}, {}})
               .first->second;
    }
    WaferPart& part = *current_;
    part.points += device.id.size();
    held_ += sizeof fragment + device.id.size() * sizeof(double);
    if (device.bias != last_grid_) {
      last_grid_ = device.bias;
      held_ += device.bias->size() * sizeof(Bias);
      signs_ = polarities_of(*device.bias);
    }
    const auto stated = fragment.type_stated ? std::optional(device.type) : options_.type;
    for (const Polarity type : stated ? std::span(&*stated, 1) : std::span<const Polarity>(signs_)) {
      const CardKey key{type == Polarity::pmos, device.l, device.w, device.card};
      if (std::ranges::find(part.cards, key) == part.cards.end()) part.cards.push_back(key);
    }
    return part;
  }

  /// The polarity is settled only when a device is whole, so a fragment may leave both open.
  static std::vector<Polarity> polarities_of(const std::vector<Bias>& grid) {
    const auto all = [&](double sign) {
      return !grid.empty() && std::ranges::all_of(grid, [&](const Bias& b) {
        return sign * (b.vd - b.vs) > 0.0 || (b.vd == b.vs && sign * (b.vg - b.vs) >= 0.0);
      });
    };
    if (all(1.0) == all(-1.0)) return {Polarity::nmos, Polarity::pmos};
    return {all(1.0) ? Polarity::nmos : Polarity::pmos};
  }

  /// Small files are packed within the cache, and are read back in parallel.
  [[nodiscard]] std::size_t part_bytes() const {
    return std::min(memory_bytes_ / 16, std::size_t{16} << 20U);
  }

  void spill() {
    spilling_ = true;
    for (auto& [name, whole] : open_) {
      for (std::size_t next = 0; next < whole.runs.size();) {
        const std::string file = fmt::format("part-{}-{}-{}", whole.runs[next].file,
                                             whole.runs[next].sequence, ledger_.parts.size());
        work_.save(file, pack_runs(whole.runs, next, part_bytes()));
        ledger_.parts.push_back(
            {whole.lot, whole.wafer, std::exchange(whole.points, 0), whole.cards, file, {}});
      }
    }
    open_.clear();
    current_ = nullptr;
    held_ = 0;
  }

  /// Only a ledger makes its parts count, so a file that was half read when the run was killed is read again.
  void close_ledger() {
    spill();
    work_.save(fmt::format("ledger-{}", ledger_.files.front()),
               to_bytes(ledger_.files, ledger_.reports, ledger_.parts));
    ledger_ = {};
  }

  WorkFolder& work_;
  const ReadOptions& options_;
  std::size_t memory_bytes_;
  bool spilling_;
  std::map<std::pair<std::string, std::string>, WaferPart> open_;
  WaferPart* current_ = nullptr;
  std::shared_ptr<const std::vector<Bias>> last_grid_;
  std::vector<Polarity> signs_;
  std::size_t held_ = 0;
  Ledger ledger_;
};

std::vector<Ledger> saved_ledgers(const WorkFolder& work) {
  std::vector<Ledger> ledgers;
  for (const std::string& name : work.names_starting("ledger-")) {
    Ledger& ledger = ledgers.emplace_back();
    from_bytes(work.load(name).value_or(""), ledger.files, ledger.reports, ledger.parts);
  }
  return ledgers;
}

}  // namespace

SortedFiles sort_by_wafer(Session& session, const FileList& files, const ReadOptions& options,
                          std::size_t memory_bytes) {
  WorkFolder& work = session.work();
  Cluster& cluster = session.cluster();
  std::set<std::size_t> done;
  for (const Ledger& ledger : saved_ledgers(work)) done.insert(ledger.files.begin(), ledger.files.end());
  cluster.exchange();
  Sorter sorter(work, options, memory_bytes, cluster.size() > 1 || !done.empty());
  std::size_t turn = 0;
  for (std::size_t i = 0; i < files.files.size(); ++i) {
    session.progress("reading", i, files.files.size());
    if (!done.contains(i) && cluster.owns(turn++)) sorter.read(i, files.files[i]);
  }
  Ledger in_memory = sorter.finish();
  cluster.exchange();
  std::vector<Ledger> ledgers = saved_ledgers(work);
  ledgers.push_back(std::move(in_memory));
  SortedFiles sorted{std::vector<FileReport>(files.files.size()), {}};
  for (Ledger& ledger : ledgers) {
    for (std::size_t k = 0; k < ledger.files.size(); ++k)
      sorted.reports.at(ledger.files[k]) = std::move(ledger.reports[k]);
    std::ranges::move(ledger.parts, std::back_inserter(sorted.parts));
  }
  if (std::ranges::any_of(sorted.reports, [](const FileReport& report) { return report.path.empty(); }))
    fail(
        "the ranks do not see each other's working files; put the output folder on a file system that all "
        "nodes share");
  return sorted;
}

void load_part(const WorkFolder& work, WaferPart& part) {
  if (part.file.empty()) return;
  const auto bytes = work.load(part.file);
  if (!bytes) fail("the working file {} has gone; run again without `resume`", work.path(part.file).string());
  unpack_runs(*bytes, part.runs);
}

}  // namespace waferfit
