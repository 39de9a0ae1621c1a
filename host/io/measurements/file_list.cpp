#include "io/measurements/file_list.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "io/folder_record.hpp"
#include "io/limits.hpp"
#include "io/table_file.hpp"
#include "model/cards.hpp"
#include "support/files.hpp"
#include "table/csv_writer.hpp"

namespace waferfit {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view name_separators = "_~-() .[]";

bool names_a_measurement(const std::string& word) {
  static const Names kinds = words("dc idvg idvd idvgs idvds transfer output");
  const bool kelvin =
      word.size() == 4 && word.back() == 'K' && std::all_of(word.begin(), word.end() - 1, is_digit);
  return kelvin || index_of(kinds, word) >= 0;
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
  explicit FileLister(const ReadOptions& options) : given_(given_constants(options)) {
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
      Constants from_name = constants_in_name(stem_of(path));
      from_name[Role::dut] = device_name(stem_of(path));
      list_.files.push_back({path, in_folder, given_, std::move(from_name)});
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
          file.given[spelling->role] = cell_value(table, row, column, spelling->role);
      }
    }
    const auto unlisted =
        static_cast<std::size_t>(std::ranges::count(list_.files, true, &DataFile::in_folder));
    if (unlisted > 0 && list_.manifests.size() == 1)
      notify(list_.notices, "{} does not list {} of the folder", manifest.string(),
             counted(unlisted, "file"));
  }

  static std::string cell_value(const TableReader& table, std::size_t row, int column, Role role) {
    const Dimension dimension = info(role).dimension;
    if (dimension == Dimension::plain || dimension == Dimension::any) return table.text(row, column);
    const bool stated = dimension == Dimension::length &&
                        (!table.unit(column).empty() || is_letter(table.text(row, column).back()));
    return fmt::format("{:.16e}{}", table.number(row, column, dimension), stated ? " m" : "");
  }

  /// Files of one name in different folders are different devices, unless the folders only name the
  /// measurement.
  void tell_namesakes_apart() {
    std::map<std::string, std::set<std::string>> folders;
    const auto folder_of = [](const DataFile& file) {
      const fs::path parent = fs::absolute(file.path).lexically_normal().parent_path();
      return names_a_measurement(parent.filename().string()) ? parent.parent_path() : parent;
    };
    for (const DataFile& file : list_.files)
      folders[file.from_name.at(Role::dut)].insert(folder_of(file).string() + "/");
    for (DataFile& file : list_.files) {
      std::string& dut = file.from_name.at(Role::dut);
      const std::set<std::string>& places = folders.at(dut);
      if (places.size() == 1) continue;
      const std::string& first = *places.begin();
      const auto common =
          static_cast<std::size_t>(std::ranges::mismatch(first, *places.rbegin()).in1 - first.begin());
      dut.insert(0, (folder_of(file).string() + "/").substr(first.rfind('/', common - 1) + 1));
    }
  }

  Constants given_;
  FileList list_;
  std::set<fs::path> folders_;
  std::map<fs::path, std::size_t> position_;
};

}  // namespace

std::string device_name(std::string_view stem) {
  std::string text(stem);
  for (const std::string_view kind : {"id-vg", "id-vd", "id_vg", "id_vd"}) {
    if (const std::size_t at = lower(text).find(kind); at != std::string::npos) text.erase(at + 2, 1);
  }
  std::string name;
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find_first_of(name_separators, start + 1), text.size());
    const std::size_t word = start + (name_separators.find(text[start]) == std::string_view::npos ? 0 : 1);
    if (!names_a_measurement(text.substr(word, end - word))) name.append(text, start, end - start);
    start = end;
  }
  name.erase(0, name.find_first_not_of("_~- "));
  return name.empty() ? "device" : name;
}

Constants constants_in_name(std::string_view stem) {
  Constants constants;
  for (std::string word : words(lower(stem), "_~-() []")) {
    if (const auto type = word.size() == 4 ? find_polarity(word) : std::nullopt)
      constants[Role::type] = name_of(*type);
    if (word.size() < 2 || !is_digit(word[1])) continue;
    if (word[0] == 'm' && std::all_of(word.begin() + 1, word.end(), is_digit))
      constants[Role::m] = word.substr(1);
    if (word[0] != 'w' && word[0] != 'l') continue;
    // The decimal point is written "0p42u", or "0u42".
    std::ranges::replace(word, 'p', '.');
    if (const std::size_t unit = word.find_first_of("un");
        unit != std::string::npos && is_digit(word.back())) {
      word += std::exchange(word[unit], '.');
    }
    if (is_letter(word.back()) && parse_number(word.substr(1), Dimension::length))
      constants[word[0] == 'w' ? Role::w : Role::l] = word.substr(1);
  }
  // "m2" alone is as likely a mask or a metal.
  if (!constants.contains(Role::w) || !constants.contains(Role::l)) constants.erase(Role::m);
  return constants;
}

Constants given_constants(const ReadOptions& options) {
  Constants given;
  for (const auto& [name, value] : options.constants) given[role_named(name, Option::constants)] = value;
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
