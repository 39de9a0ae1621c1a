#include "io/measurements/formats.hpp"

#include <algorithm>

namespace waferfit {

ColumnMap FileReading::map(const Header& header, const Constants& from_header, double compliance) const {
  ColumnMap columns = map_columns(header, from_header, file, options);
  if (columns.compliance == 0.0) columns.compliance = std::abs(compliance);
  if (report.understood.empty()) {
    report.understood = columns.understood;
    report.unused = columns.unused;
  }
  for (const std::string& note : columns.notes) {
    if (std::ranges::count(report.notes, note) == 0) report.notes.push_back(note);
  }
  return columns;
}

void read_file(const FileReading& reading) {
  const std::filesystem::path& path = reading.file.path;
  in_file(path, [&] {
    const FileKind kind = kind_of_file(path);
    if (kind == FileKind::workbook) return read_sheets(reading);
    if (kind == FileKind::spice_raw) return read_spice_raw(reading);
    if (kind == FileKind::stdf)
      fail<WrongKind>("{}: STDF holds test results and no curves; it is read as a table, for variance or BPV",
                      path.string());
    TextStream stream(path);
    std::string text;
    if (!stream.next(text, std::size_t{1} << 18U)) fail<WrongKind>("{}: the file is empty", path.string());
    if (is_mdm(text)) {
      stream.read_rest(text);
      return read_mdm(reading, text);
    }
    if (is_sentaurus_plot(text)) {
      stream.read_rest(text);
      return read_sentaurus_plot(reading, text);
    }
    if (is_easyexpert_records(text)) {
      stream.read_rest(text);
      return read_easyexpert_records(reading, text);
    }
    if (is_easyexpert_table(text)) return read_easyexpert_table(reading, stream, text);
    reading.report.format = "table";
    read_csv(reading, stream, std::move(text));
  });
}

}  // namespace waferfit
