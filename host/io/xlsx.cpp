// The cells of a SpreadsheetML workbook, ECMA-376 part 1, section 18.

#include "io/xlsx.hpp"

#include <charconv>
#include <map>
#include <utility>

#include "io/limits.hpp"
#include "io/zip_archive.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

/// Excel's own limits.
constexpr std::size_t sheet_rows = 1'048'576;
constexpr std::size_t sheet_columns = 16'384;

/// From 1.
struct CellPlace {
  std::size_t row = 0;
  std::size_t column = 0;
};

std::size_t whole_number_in(std::string_view text) {
  std::size_t number = 0;
  const char* const begin = text.data();
  const auto [end, error] = std::from_chars(begin, begin + text.size(), number);
  if (error != std::errc() || end != begin + text.size()) fail("\"{}\" is no row or index", excerpt(text));
  return number;
}

/// From "B7".
CellPlace place_of_cell(std::string_view reference) {
  CellPlace place;
  for (; !reference.empty() && is_letter(reference[0]) && place.column <= sheet_columns;
       reference.remove_prefix(1))
    place.column = 26 * place.column + (static_cast<unsigned char>(reference[0]) & 31U);
  place.row = whole_number_in(reference);
  return place;
}

class XlsxReader {
 public:
  explicit XlsxReader(std::string_view bytes) : archive_(bytes) {}

  std::optional<std::vector<Sheet>> read() {
    std::vector<Sheet> sheets;
    Names links;
    const auto list_sheet = [&](const XmlElement& element) {
      if (element.name != "sheet") return;
      if (sheets.size() == limits::zip_entries)
        fail("it has more sheets than the limit of {}", sheets.size());
      sheets.push_back({std::string(element.attribute("name")), {}});
      links.emplace_back(element.attribute("id"));
    };
    if (!archive_.parse("xl/workbook.xml", {.open = list_sheet})) return std::nullopt;
    std::map<std::string, std::string> parts = read_links();
    for (std::size_t i = 0; i < sheets.size(); ++i) {
      try {
        read_cells(parts[links[i]], sheets[i]);
      } catch (const Error& error) {
        fail("in sheet '{}', {}", excerpt(sheets[i].name), error.what());
      }
    }
    return sheets;
  }

 private:
  /// The files of the workbook by their ids. Reads the texts that the sheets share.
  std::map<std::string, std::string> read_links() {
    std::map<std::string, std::string> parts;
    std::string strings;
    const auto list_part = [&](const XmlElement& element) {
      const std::string target(element.attribute("Target"));
      const std::string part = target.starts_with('/') ? target.substr(1) : "xl/" + target;
      if (parts.size() < limits::zip_entries) parts[std::string(element.attribute("Id"))] = part;
      if (element.attribute("Type").ends_with("/sharedStrings")) strings = part;
    };
    archive_.parse("xl/_rels/workbook.xml.rels", {.open = list_part});
    const auto close = [&](std::string_view name, std::string_view text) {
      gather_text(name, text);
      if (name != "si") return;
      spend(1);
      strings_.push_back(std::exchange(value_, {}));
    };
    if (!strings.empty())
      archive_.parse(strings,
                     {[&](const XmlElement& element) { phonetic_ |= element.name == "rPh"; }, close});
    return parts;
  }

  /// A text may come in runs of different styles, and with a guide to its sound that is no part of it.
  void gather_text(std::string_view name, std::string_view text) {
    if (name == "rPh") phonetic_ = false;
    if ((name == "t" || name == "v") && !phonetic_) value_ += text;
  }

  void read_cells(const std::string& part, Sheet& sheet) {
    CellPlace at;
    std::string type;
    const auto open = [&](const XmlElement& element) {
      const std::string_view reference = element.attribute("r");
      if (element.name == "row") at = {reference.empty() ? at.row + 1 : whole_number_in(reference), 0};
      if (element.name == "mergeCell") fill_down(element.attribute("ref"), sheet);
      phonetic_ |= element.name == "rPh";
      if (element.name != "c") return;
      at = reference.empty() ? CellPlace{at.row, at.column + 1} : place_of_cell(reference);
      type = element.attribute("t");
      value_.clear();
    };
    const auto close = [&](std::string_view name, std::string_view text) {
      gather_text(name, text);
      if (name == "c" && !trim(value_).empty()) put(at, text_of_cell(type), sheet);
    };
    if (!archive_.parse(part, {open, close})) fail("the file of its cells is missing");
    std::size_t width = 0;
    for (const Names& row : sheet.rows) width = std::max(width, row.size());
    for (const Names& row : sheet.rows) spend(width - row.size());
    for (Names& row : sheet.rows) row.resize(width);
  }

  [[nodiscard]] std::string_view text_of_cell(std::string_view type) const {
    if (type == "e") return "#N/A";
    if (type == "b") return value_ == "0" ? "FALSE" : "TRUE";
    if (type != "s") return trim(value_);
    const std::size_t index = whole_number_in(trim(value_));
    if (index >= strings_.size()) fail("a cell names a text that does not exist");
    return trim(strings_[index]);
  }

  void put(CellPlace at, std::string_view text, Sheet& sheet) {
    if (at.row == 0 || at.row > sheet_rows || at.column == 0 || at.column > sheet_columns)
      fail("a cell lies beyond the last row or column");
    if (text.empty()) return;
    spend(1 + text.size() / sizeof(std::string) + at.row - std::min(at.row, sheet.rows.size()));
    sheet.rows.resize(std::max(sheet.rows.size(), at.row));
    Names& row = sheet.rows[at.row - 1];
    spend(at.column - std::min(at.column, row.size() + 1));
    row.resize(std::max(row.size(), at.column));
    row[at.column - 1] = text;
  }

  /// A cell that is merged down its column, such as a lot's name, holds for all of those rows.
  void fill_down(std::string_view range, Sheet& sheet) {
    const Names ends = split(range, ':');
    if (ends.size() != 2) return;
    const CellPlace first = place_of_cell(ends[0]);
    const CellPlace last = place_of_cell(ends[1]);
    if (first.column != last.column || first.row - 1 >= sheet.rows.size() ||
        first.column - 1 >= sheet.rows[first.row - 1].size())
      return;
    const std::string text = sheet.rows[first.row - 1][first.column - 1];
    for (std::size_t row = first.row + 1; !text.empty() && row <= std::min(last.row, sheet.rows.size());
         ++row)
      put({row, first.column}, text, sheet);
  }

  void spend(std::size_t cells) {
    cells_ += cells;
    if (cells_ > limits::table_cells) fail("it has more cells than the limit of {}", limits::table_cells);
  }

  ZipArchive archive_;
  Names strings_;
  std::string value_;
  bool phonetic_ = false;
  std::size_t cells_ = 0;
};

}  // namespace

std::optional<std::vector<Sheet>> read_xlsx(std::string_view bytes) { return XlsxReader(bytes).read(); }

}  // namespace waferfit
