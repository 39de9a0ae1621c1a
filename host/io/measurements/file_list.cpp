#include "io/measurements/file_list.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "io/folder_record.hpp"
#include "io/limits.hpp"
#include "io/measurements/file_names.hpp"
#include "io/table_file.hpp"
#include "support/files.hpp"
#include "table/csv_writer.hpp"

namespace waferfit {
namespace {

namespace fs = std::filesystem;

/// The nearest folder whose name says more than which measurement it holds. Folders on the way, such as
/// "77K", add their conditions.
fs::path folder_of_device(const fs::path& file, Constants& conditions) {
  fs::path folder = fs::absolute(file).lexically_normal().parent_path();
  for (; folder.has_relative_path(); folder = folder.parent_path()) {
    const NameParts name = read_name(folder.filename().string());
    if (!name.device.empty()) break;
    conditions.insert(name.constants.begin(), name.constants.end());
  }
  return folder;
}

std::string stem_of(const fs::path& path) {
  return (same_letters(path.extension().string(), ".gz") ? path.stem() : path).stem().string();
}

bool is_manifest(const fs::path& path) { return same_letters(stem_of(path), "manifest"); }

void walk(const fs::path& folder, int depth, std::set<fs::path>& seen, std::vector<fs::path>& found) {
  if (depth > limits::nesting)
    fail("{}: folders are nested deeper than the limit of {}", folder.string(), limits::nesting);
  if (!seen.insert(fs::canonical(folder)).second) return;
  std::vector<fs::path> entries{fs::directory_iterator(folder), fs::directory_iterator()};
  std::ranges::sort(entries, [](const fs::path& a, const fs::path& b) {
    return natural_compare(a.native(), b.native()) < 0;
  });
  for (const fs::path& entry : entries) {
    if (entry.filename().string().starts_with('.')) continue;
    if (fs::is_directory(entry)) {
      walk(entry, depth + 1, seen, found);
    } else if (fs::is_regular_file(entry) || !fs::exists(entry)) {
      found.push_back(entry);
    }
  }
}

class FileLister {
 public:
  explicit FileLister(const ReadOptions& options)
      : given_(given_constants(options)), manifest_given_(!options.manifest.empty()) {
    if (!options.manifest.empty()) list_.manifests.push_back(options.manifest);
  }

  void add_path(const fs::path& path) {
    if (!fs::exists(path)) fail("{}: no such file or folder", path.string());
    std::vector<fs::path> found{path};
    const bool folder = fs::is_directory(path);
    if (folder) {
      found.clear();
      walk(path, 0, folders_, found);
    }
    if (folder) drop_results(found);
    for (const fs::path& file : found) {
      const auto same = [&](const fs::path& manifest) {
        return fs::exists(manifest) && fs::exists(file) && fs::equivalent(manifest, file);
      };
      if (std::ranges::any_of(list_.manifests, same)) continue;
      if (folder && is_backup_name(file.filename().string())) {
        notify(list_.notices, "skipped the backup {}; name it to have it read", file.string());
      } else if (is_manifest(file)) {
        list_.manifests.push_back(file);
      } else if (!position_.contains(identity(file))) {
        add_file(file, folder);
      } else {
        notify(list_.notices, "{} is named twice, and read once", file.string());
      }
    }
  }

  FileList finish() {
    for (const fs::path& manifest : list_.manifests) apply_manifest(manifest);
    drop_unlisted();
    tell_namesakes_apart();
    return std::move(list_);
  }

 private:
  static fs::path identity(const fs::path& file) {
    std::error_code nameless;  // as a pipe is
    const fs::path real = fs::canonical(file, nameless);
    return nameless ? file : real;
  }

  /// Some of waferfit's own tables have voltages and currents. Only a synthetic wafer is data.
  void drop_results(std::vector<fs::path>& found) {
    std::set<fs::path> results;
    for (const fs::path& file : found) {
      if (!file.filename().string().ends_with("summary.json")) continue;
      for (const auto& [name, recorded] : read_record(file).files) {
        if (recorded.command != "synth") results.insert(file.parent_path() / name);
      }
    }
    const auto skipped = std::erase_if(found, [&](const fs::path& file) { return results.contains(file); });
    if (skipped > 0)
      notify(list_.notices, "skipped {} of waferfit's own results, such as {}", counted(skipped, "file"),
             results.begin()->string());
  }

  DataFile& add_file(const fs::path& path, bool in_folder) {
    const auto [entry, fresh] = position_.emplace(identity(path), list_.files.size());
    if (fresh) {
      NameParts name = read_name(stem_of(path));
      name.constants[Role::dut] = {name.device.empty() ? "device" : name.device};
      list_.files.push_back({path, in_folder, given_, std::move(name.constants)});
    }
    return list_.files[entry->second];
  }

  void apply_manifest(const fs::path& manifest) {
    const Table listing =
        read_table_file(manifest, words("file filename path wafer die_x die_y w l"), list_.notices);
    const TableReader table(listing);
    const int file_column = std::max({table.find("filename"), table.find("path"), table.find("file")});
    const Names files = table.unique_texts(file_column >= 0 ? file_column : table.column("file"));
    for (std::size_t row = 0; row < files.size(); ++row) {
      std::string name = files[row];
      std::ranges::replace(name, '\\', '/');
      const fs::path path = manifest.parent_path() / name;
      if (!fs::is_regular_file(path))
        table.fail_row(row, "there is no file {}; paths are relative to the manifest",
                       printable(path.string()));
      DataFile& file = add_file(path, false);
      file.in_folder = false;
      for (int column = 0; column < std::ssize(table.names()); ++column) {
        const auto spelling = recognise(table.names()[column]);
        if (spelling && spelling->role != Role::id && !table.text(row, column).empty())
          file.given[spelling->role] = manifest_value(table, row, column, *spelling);
      }
    }
  }

  /// With a manifest, a file that was only found beside the listed ones is a stray, such as a retry.
  void drop_unlisted() {
    std::set<fs::path> covered;
    for (const fs::path& manifest : list_.manifests)
      covered.insert(identity(fs::absolute(manifest).parent_path()));
    Names unlisted;
    std::erase_if(list_.files, [&](const DataFile& file) {
      bool under_manifest = manifest_given_;
      for (fs::path folder = identity(fs::absolute(file.path).parent_path()); folder.has_relative_path();
           folder = folder.parent_path())
        under_manifest = under_manifest || covered.contains(folder);
      if (file.in_folder && under_manifest) unlisted.push_back(file.path.string());
      return file.in_folder && under_manifest;
    });
    if (!unlisted.empty())
      notify(list_.notices, "skipped {} that the manifest does not list: {}",
             counted(unlisted.size(), "file"), join_some(unlisted, 3));
  }

  static Constant manifest_value(const TableReader& table, std::size_t row, int column, Spelling spelling) {
    const Dimension dimension = info(spelling.role).dimension;
    if (dimension == Dimension::plain || dimension == Dimension::any) return {table.text(row, column)};
    const bool stated = !table.unit(column).empty() || is_letter(table.text(row, column).back());
    const char* unit =
        dimension == Dimension::length ? " m" : (dimension == Dimension::temperature ? " C" : "");
    const double value = table.number(row, column, dimension);
    return {fmt::format("{:.16e}{}", spelling.reversed ? -value : value, stated ? unit : ""),
            spelling.from_source};
  }

  /// Files of one name in different folders are different devices, unless the folders only name the
  /// measurement.
  void tell_namesakes_apart() {
    std::map<std::string, std::set<std::string>> folders;
    const auto folder_of = [](DataFile& file) { return folder_of_device(file.path, file.from_name); };
    for (DataFile& file : list_.files)
      folders[file.from_name.at(Role::dut).text].insert(folder_of(file).string() + "/");
    for (DataFile& file : list_.files) {
      std::string& dut = file.from_name.at(Role::dut).text;
      const std::set<std::string>& places = folders.at(dut);
      if (places.size() == 1) continue;
      const std::string& first = *places.begin();
      const auto common =
          static_cast<std::size_t>(std::ranges::mismatch(first, *places.rbegin()).in1 - first.begin());
      dut.insert(0, (folder_of(file).string() + "/").substr(first.rfind('/', common - 1) + 1));
    }
  }

  Constants given_;
  bool manifest_given_;
  FileList list_;
  std::set<fs::path> folders_;
  std::map<fs::path, std::size_t> position_;
};

}  // namespace

Constants given_constants(const ReadOptions& options) {
  Constants given;
  for (const auto& [name, value] : options.constants) {
    const Role role = role_named(name, Option::constants);
    Constant& constant = given[role] = {value};
    if (index_of(role) > index_of(Role::temp) || value.find('/') == std::string::npos) continue;
    constant.steps = split(value, '/');
    constant.doubt = fmt::format("{} are given for {}, but there are not as many columns of currents",
                                 counted(constant.steps.size(), "step"), name);
  }
  if (given.contains(Role::id)) fail<UsageError>("`constants`: the drain current cannot be a constant");
  for (const auto& [name, column] : options.columns) role_named(name, Option::columns);
  for (const auto& [name, unit] : options.units) role_named(name, Option::units);
  return given;
}

FileList list_files(const std::vector<fs::path>& paths, const ReadOptions& options) {
  try {
    FileLister lister(options);
    for (const fs::path& path : paths) lister.add_path(path);
    return lister.finish();
  } catch (const fs::filesystem_error& error) {
    fail("cannot read {}: {}", error.path1().string(), error.code().message());
  }
}

}  // namespace waferfit
