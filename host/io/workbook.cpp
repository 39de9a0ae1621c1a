// The cells of a BIFF8 workbook, [MS-XLS]. FreeXL 1.0 cannot open the files that KITE writes.

#include "io/workbook.hpp"

#include <algorithm>
#include <bit>

#include "io/compound_file.hpp"
#include "io/limits.hpp"
#include "io/text.hpp"
#include "io/xlsx.hpp"

namespace waferfit {
namespace {

enum RecordType : std::uint16_t {
  formula_record = 0x0006,
  end_record = 0x000A,
  password_record = 0x002F,
  continue_record = 0x003C,
  sheet_record = 0x0085,
  packed_numbers_record = 0x00BD,
  strings_record = 0x00FC,
  shared_label_record = 0x00FD,
  number_record = 0x0203,
  label_record = 0x0204,
  error_record = 0x0205,
  packed_number_record = 0x027E,
  begin_record = 0x0809,
};

/// Reads a record, and on into those that continue it.
class BiffRecords {
 public:
  BiffRecords(std::string_view stream, std::size_t offset) : stream_(stream), next_(offset) {}

  std::uint16_t next() {
    const auto type = read_at<std::uint16_t>(stream_, next_);
    const auto size = read_at<std::uint16_t>(stream_, next_ + 2);
    if (size > stream_.size() - next_ - 4) fail("it is cut short");
    body_ = stream_.substr(next_ + 4, size);
    next_ += 4 + std::size_t{size};
    return type;
  }

  template <class T>
  T take() {
    if (body_.empty()) carry_on();
    const T value = read_at<T>(body_, 0);
    body_.remove_prefix(sizeof(T));
    return value;
  }

  /// `length` characters, after their flags. Each continuing record states the character width again.
  std::string text(std::size_t length) {
    auto flags = take<std::uint8_t>();
    std::size_t extra = (flags & 8U) != 0 ? std::size_t{4} * take<std::uint16_t>() : 0;
    if ((flags & 4U) != 0) extra += take<std::uint32_t>();
    std::string units;
    for (std::size_t i = 0; i < length; ++i) {
      if (body_.empty()) flags = take<std::uint8_t>();
      units += take<char>();
      units += (flags & 1U) != 0 ? take<char>() : '\0';
    }
    for (; extra > 0; --extra) take<char>();
    std::string result;
    decode_utf16(units, Encoding::utf16_little, result);
    return std::string(trim(result));
  }

  [[nodiscard]] std::size_t left() const { return body_.size(); }
  [[nodiscard]] std::size_t position() const { return next_; }

 private:
  void carry_on() {
    if (next() != continue_record) fail("a record is shorter than its content");
  }

  std::string_view stream_;
  std::string_view body_;
  std::size_t next_;
};

/// An RK number: 30 bits of an integer or of a double, perhaps in hundredths.
double unpack_number(std::uint32_t packed) {
  const double value = (packed & 2U) != 0 ? static_cast<std::int32_t>(packed & ~3U) / 4.0
                                          : std::bit_cast<double>(std::uint64_t{packed & ~3U} << 32U);
  return (packed & 1U) != 0 ? value / 100.0 : value;
}

class WorkbookReader {
 public:
  explicit WorkbookReader(std::string_view stream) : stream_(stream) {}

  std::vector<Sheet> read() {
    BiffRecords records(stream_, 0);
    if (records.next() != begin_record || records.take<std::uint16_t>() != 0x0600)
      fail("it is older than Excel 97");
    std::vector<Sheet> sheets;
    std::vector<std::size_t> offsets;
    for (std::uint16_t type = 0; (type = records.next()) != end_record;) {
      if (type == password_record) fail("it is protected by a password");
      if (type == strings_record) read_strings(records);
      if (type != sheet_record) continue;
      offsets.push_back(records.take<std::uint32_t>());
      records.take<std::uint16_t>();
      sheets.push_back({records.text(records.take<std::uint8_t>()), {}});
    }
    for (std::size_t i = 0; i < sheets.size(); ++i) read_cells(offsets[i], sheets[i]);
    return sheets;
  }

 private:
  void read_strings(BiffRecords& records) {
    records.take<std::uint32_t>();
    for (auto count = records.take<std::uint32_t>(); count > 0; --count)
      strings_.push_back(records.text(records.take<std::uint16_t>()));
  }

  void read_cells(std::size_t offset, Sheet& sheet) {
    BiffRecords records(stream_, offset);
    // A chart on a sheet is a stream within the sheet's own.
    int depth = 0;
    do {
      const std::uint16_t type = records.next();
      depth += type == begin_record ? 1 : (type == end_record ? -1 : 0);
      if (depth == 1) read_cell(type, records, sheet);
    } while (depth > 0);
    spend((records.position() - offset) / 16);
    std::size_t width = 0;
    for (const Names& row : sheet.rows) width = std::max(width, row.size());
    spend(width * sheet.rows.size());
    for (Names& row : sheet.rows) row.resize(width);
  }

  void read_cell(std::uint16_t type, BiffRecords& records, Sheet& sheet) {
    constexpr std::array cell_types{formula_record, packed_numbers_record, shared_label_record, number_record,
                                    label_record,   error_record,          packed_number_record};
    if (std::ranges::find(cell_types, type) == cell_types.end()) return;
    const std::size_t row = records.take<std::uint16_t>();
    std::size_t column = records.take<std::uint16_t>();
    do {
      records.take<std::uint16_t>();  // the cell's format
      if (column > 255) fail("a cell lies beyond the last column");
      sheet.rows.resize(std::max(sheet.rows.size(), row + 1));
      sheet.rows[row].resize(std::max(sheet.rows[row].size(), column + 1));
      spend(1 + (sheet.rows[row][column++] = cell_text(type, records)).size() / 32);
    } while (type == packed_numbers_record && records.left() >= 6);
  }

  std::string cell_text(std::uint16_t type, BiffRecords& records) const {
    if (type == label_record) return records.text(records.take<std::uint16_t>());
    if (type == error_record) return "#N/A";
    if (type == shared_label_record) {
      const auto index = records.take<std::uint32_t>();
      if (index >= strings_.size()) fail("a cell names a text that does not exist");
      return strings_[index];
    }
    // A formula whose result is not a number is stored as a NaN, and so counts as a gap.
    return fmt::format("{}", type == number_record || type == formula_record
                                 ? records.take<double>()
                                 : unpack_number(records.take<std::uint32_t>()));
  }

  void spend(std::size_t cells) {
    cells_ += cells;
    if (cells_ > limits::table_cells) fail("it has more cells than the limit of {}", limits::table_cells);
  }

  std::string_view stream_;
  Names strings_;
  std::size_t cells_ = 0;
};

}  // namespace

std::vector<Sheet> read_workbook(const std::filesystem::path& path) {
  const std::string file = read_bytes(path);
  const bool zipped = file.starts_with("PK");
  try {
    if (zipped) {
      if (auto sheets = read_xlsx(file)) return std::move(*sheets);
    } else if (const auto stream = read_compound_stream(file, "Workbook")) {
      return WorkbookReader(*stream).read();
    }
  } catch (const Error& error) {
    fail("{}: the workbook cannot be read, because {}; save it again, or as CSV", path.string(),
         error.what());
  }
  fail<WrongKind>("{}: {}", path.string(),
                  zipped ? "a zip archive, but not an .xlsx workbook; unpack it, or save it as CSV"
                         : "an Office file, but not a workbook, or one with a password");
}

std::string as_delimited(const Sheet& sheet) {
  std::string text;
  for (const Names& row : sheet.rows) {
    for (const std::string& cell : row) {
      // A single column may hold whole lines of a text that was pasted into it.
      const bool quoted = row.size() > 1 && cell.find_first_of(",;|\t\"") != std::string::npos;
      if (&cell != row.data()) text += ',';
      if (quoted) text += '"';
      for (const char c : cell) text.append(quoted && c == '"' ? 2 : 1, c == '\n' || c == '\r' ? ' ' : c);
      if (quoted) text += '"';
    }
    text += '\n';
  }
  return text;
}

}  // namespace waferfit
