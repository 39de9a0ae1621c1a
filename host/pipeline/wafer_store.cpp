#include "pipeline/wafer_store.hpp"

#include <utility>

#include "pipeline/archives.hpp"
#include "support/parallel.hpp"

namespace waferfit {

/// The index entry alone; the runs have a file of their own.
template <class A>
void archive(A& a, WaferStore::Part& part) {
  a(part.lot, part.wafer, part.points, part.cards, part.file);
}

namespace {

using Part = WaferStore::Part;
using Run = WaferStore::Run;

constexpr std::size_t batch_points = 500'000;

/// Packs and frees runs from `next` on, until they make about `bytes`. A grid is written only where it
/// differs from that of the fragment before.
std::string pack_runs(std::vector<Run>& runs, std::size_t& next, std::size_t bytes) {
  ByteWriter writer;
  writer.bytes.reserve(bytes + bytes / 4);
  std::shared_ptr<const std::vector<Bias>> last;
  do {
    Run run = std::move(runs[next++]);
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

void unpack_runs(const std::string& bytes, std::vector<Run>& runs) {
  std::shared_ptr<const std::vector<Bias>> last;
  for (ByteReader reader(bytes); !reader.at_end();) {
    Run& run = runs.emplace_back();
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
  std::vector<Part> parts;
};

/// Sorts fragments by wafer as they are read.
class Sorter {
 public:
  Sorter(const WorkFolder& work, const ReadOptions& options, std::size_t memory_bytes, bool spilling)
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
  void add(Run run) {
    std::vector<Part*> parts;
    parts.reserve(run.fragments.size());
    for (const Fragment& fragment : run.fragments) parts.push_back(&count_in_part(fragment));
    if (!parts.empty() && std::ranges::count(parts, parts[0]) == std::ssize(parts))
      return parts[0]->runs.push_back(std::move(run));
    for (std::size_t i = 0; i < parts.size(); ++i) {
      std::vector<Run>& runs = parts[i]->runs;
      if (runs.empty() || runs.back().file != run.file || runs.back().sequence != run.sequence)
        runs.push_back({run.file, run.sequence, {}});
      runs.back().fragments.push_back(std::move(run.fragments[i]));
    }
  }

  Part& count_in_part(const Fragment& fragment) {
    const Device& device = fragment.device;
    if (current_ == nullptr || current_->wafer != device.wafer || current_->lot != device.lot) {
      current_ = &open_.try_emplace({device.lot, device.wafer}, Part{device.lot, device.wafer, 0, {}, {}, {}})
                      .first->second;
    }
    Part& part = *current_;
    part.points += device.id.size();
    held_ += sizeof fragment + device.id.size() * sizeof(double);
    if (device.bias != last_grid_) {
      last_grid_ = device.bias;
      held_ += device.bias->size() * sizeof(Bias);
      signs_ = polarities_of(*device.bias);
    }
    const auto stated = fragment.type_stated ? std::optional(device.type) : options_.type;
    for (const Polarity type : stated ? std::span(&*stated, 1) : std::span<const Polarity>(signs_)) {
      const CardKey key{type == Polarity::pmos, device.l, device.w};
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

  const WorkFolder& work_;
  const ReadOptions& options_;
  std::size_t memory_bytes_;
  bool spilling_;
  std::map<std::pair<std::string, std::string>, Part> open_;
  Part* current_ = nullptr;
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

WaferStore::WaferStore(Job& job, const FileList& files, ReadOptions options, std::size_t memory_bytes)
    : work_(job.open_work()), options_(std::move(options)), reports_(files.files.size()) {
  std::set<std::size_t> done;
  for (const Ledger& ledger : saved_ledgers(work_)) done.insert(ledger.files.begin(), ledger.files.end());
  job.cluster().exchange();
  Sorter sorter(work_, options_, memory_bytes, job.cluster().size() > 1 || !done.empty());
  std::size_t turn = 0;
  for (std::size_t i = 0; i < files.files.size(); ++i) {
    job.progress("reading", static_cast<double>(i) / static_cast<double>(files.files.size()));
    if (!done.contains(i) && job.cluster().owns(turn++)) sorter.read(i, files.files[i]);
  }
  Ledger in_memory = sorter.finish();
  job.cluster().exchange();

  std::vector<Ledger> ledgers = saved_ledgers(work_);
  ledgers.push_back(std::move(in_memory));
  for (Ledger& ledger : ledgers) {
    for (std::size_t k = 0; k < ledger.files.size(); ++k)
      reports_.at(ledger.files[k]) = std::move(ledger.reports[k]);
    std::ranges::move(ledger.parts, std::back_inserter(parts_));
  }
  if (std::ranges::any_of(reports_, [](const FileReport& report) { return report.path.empty(); })) {
    fail(
        "the ranks do not see each other's working files; put the output folder on a file system that all "
        "nodes share");
  }
  append(job.warnings, files.notices);
  append(job.warnings, summarise_files(reports_));
  form_batches();
}

void WaferStore::form_batches() {
  std::ranges::stable_sort(parts_, [](const Part& a, const Part& b) {
    return (a.lot != b.lot ? natural_compare(a.lot, b.lot) : natural_compare(a.wafer, b.wafer)) < 0;
  });
  std::size_t points = 0;
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    const bool new_wafer =
        i == 0 || parts_[i].wafer != parts_[i - 1].wafer || parts_[i].lot != parts_[i - 1].lot;
    if (i == 0 || (new_wafer && points >= batch_points)) {
      batches_.emplace_back();
      points = 0;
    }
    batches_.back().push_back(i);
    points += parts_[i].points;
  }
  if (batches_.empty()) fail("the files hold no rows of measurements");
}

std::set<CardKey> WaferStore::possible_cards(std::size_t batch) const {
  std::set<CardKey> keys;
  for (const std::size_t part : batches_[batch])
    keys.insert(parts_[part].cards.begin(), parts_[part].cards.end());
  return keys;
}

const WaferStore::Batch& WaferStore::load(std::size_t batch) {
  if (loaded_.contains(batch)) return loaded_.at(batch);
  // What came from memory has no other copy.
  if (!parts_.front().file.empty()) loaded_.clear();
  const std::vector<std::size_t>& indices = batches_[batch];
  parallel_for(indices.size(), [&](std::size_t k) {
    Part& part = parts_[indices[k]];
    if (part.file.empty()) return;
    const auto bytes = work_.load(part.file);
    if (!bytes)
      fail("the working file {} has gone; run again without --resume", work_.path(part.file).string());
    unpack_runs(*bytes, part.runs);
  });
  std::vector<Run> runs;
  for (const std::size_t index : indices)
    std::ranges::move(std::exchange(parts_[index].runs, {}), std::back_inserter(runs));
  std::ranges::stable_sort(runs, {}, [](const Run& run) { return std::pair(run.file, run.sequence); });
  Batch& loaded = loaded_[batch];
  std::vector<std::vector<Fragment>> in_order;
  in_order.reserve(runs.size());
  for (Run& run : runs) in_order.push_back(std::move(run.fragments));
  loaded.owner.add_all(std::move(in_order));
  const std::vector<Fragment*> devices = loaded.owner.finish();
  loaded.counts = tidy(devices, options_);
  loaded.entries.reserve(devices.size());
  const auto keys =
      parallel_map(devices.size(), 1024, [&](std::size_t i) { return key_of(devices[i]->device); });
  DeviceList* group = nullptr;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    if (i == 0 || keys[i] != keys[i - 1]) group = &loaded.groups[keys[i]];
    loaded.entries.push_back({&devices[i]->device, group->size()});
    group->push_back(&devices[i]->device);
  }
  return loaded;
}

WaferStore::Batch WaferStore::take(std::size_t batch) {
  load(batch);
  return std::move(loaded_.extract(batch).mapped());
}

}  // namespace waferfit
