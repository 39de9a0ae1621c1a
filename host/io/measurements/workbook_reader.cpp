// Measurements in a workbook: which sheets are one device, and how each is read.

#include <algorithm>

#include "io/measurements/file_names.hpp"
#include "io/measurements/formats.hpp"
#include "io/measurements/keithley_reader.hpp"
#include "io/measurements/settings.hpp"

namespace waferfit {
namespace {

/// "Sheet2", "Run14" or "Append1": a name that the program gave, and that says nothing of the device.
bool is_default_sheet_name(std::string_view name) {
  static const Names stems = words("data sheet run append cycle table tabelle feuil hoja foglio");
  std::string stem = simplified(name);
  stem.erase(stem.find_last_not_of("0123456789") + 1);
  return name.empty() || index_of(stems, stem) >= 0;
}

bool is_settings_sheet(const Sheet& sheet) { return same_letters(sheet.name, "Settings"); }

class SheetReader {
 public:
  SheetReader(const FileReading& reading, const std::vector<Sheet>& sheets)
      : reading_(reading), options_(reading.options), runs_(sheets) {
    for (const Sheet& sheet : sheets) {
      if (is_settings_sheet(sheet) && runs_.empty())
        settings_ = settings_in(as_delimited(sheet), {}, options_);
      if (sheet.rows.size() > 1 && !is_settings_sheet(sheet) && !same_letters(sheet.name, "Calc"))
        sheets_.push_back(&sheet);
    }
    settings_.erase(Role::dut);
    // The sheet's name may stand for a column, unless there is one that is called so.
    const auto has_such_column = [](const Sheet* sheet) { return index_of(sheet->rows[0], "sheet") >= 0; };
    for (const auto& [ours, theirs] : reading.options.columns) {
      if (!same_letters(theirs, "sheet") || std::ranges::any_of(sheets_, has_such_column)) continue;
      named_by_sheet_.push_back(role_named(ours, Option::columns));
      options_.columns.erase(ours);
    }
  }

  void read() {
    reading_.report.format = runs_.empty() ? "workbook" : "Keithley 4200 workbook";
    std::string last_reason = "there are no rows";
    for (const Sheet* sheet : sheets_) {
      try {
        read_sheet(*sheet);
      } catch (const WrongKind& error) {
        last_reason = error.what();
        notify(reading_.report.notes, "passed over sheet '{}', which has no drain current",
               excerpt(sheet->name));
      } catch (const LineError& error) {
        fail("{}, sheet '{}', row {}: {}", reading_.file.path.string(), excerpt(sheet->name), error.line,
             error.what());
      }
    }
    if (sheets_by_device_.empty())
      fail<WrongKind>(
          "{}: no sheet has a drain current and a voltage; name them with `columns: id=NAME,vg=NAME` ({})",
          reading_.file.path.string(), last_reason);
    if (named_by_sheet_.empty() && !reading_.file.given.contains(Role::dut)) say_how_sheets_were_grouped();
  }

 private:
  void read_sheet(const Sheet& sheet) {
    DataFile file = reading_.file;
    NameParts name = read_name(sheet.name);
    for (const auto& [role, constant] : name.constants) file.from_name[role] = constant;
    if (is_default_sheet_name(name.device) || sheets_.size() == 1 || !named_by_sheet_.empty())
      name.device.clear();
    if (!name.device.empty()) file.from_name[Role::dut].text += "/" + name.device;
    for (const Role role : named_by_sheet_)
      file.given[role] = {role == Role::dut ? file.from_name[role].text + "/" + sheet.name : sheet.name};
    const FileReading reading{file, options_, reading_.sink, reading_.report};
    if (!runs_.empty() || has_numbered_curves(sheet)) {
      runs_.read_sheet(reading, sheet, sheets_read_);
    } else {
      TextStream ended;
      read_csv(reading, ended, as_delimited(sheet), settings_);
    }
    ++sheets_read_;
    sheets_by_device_[name.device].push_back(excerpt(sheet.name));
  }

  void say_how_sheets_were_grouped() const {
    Names apart;
    for (const auto& [device, sheets] : sheets_by_device_) {
      apart.push_back(sheets[0]);
      if (sheets.size() > 1)
        notify(reading_.report.notes,
               "took the sheets {} for sweeps of the same devices; if each has its own, give `columns: "
               "dut=sheet`",
               join_some(sheets, 4));
    }
    if (apart.size() > 1)
      notify(reading_.report.notes,
             "took the sheets {} for different devices, unless a column names those; if they are one, give "
             "`constants: dut=NAME`",
             join_some(apart, 4));
  }

  const FileReading& reading_;
  ReadOptions options_;
  KeithleyRuns runs_;
  Constants settings_;
  std::vector<const Sheet*> sheets_;
  std::vector<Role> named_by_sheet_;
  std::map<std::string, Names> sheets_by_device_;
  std::size_t sheets_read_ = 0;
};

}  // namespace

void read_sheets(const FileReading& reading) {
  const std::vector<Sheet> sheets = read_workbook(reading.file.path);
  SheetReader(reading, sheets).read();
}

}  // namespace waferfit
