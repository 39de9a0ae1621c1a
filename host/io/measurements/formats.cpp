#include "io/measurements/formats.hpp"

namespace waferfit {

ColumnMap FileReading::map(const Header& header, const Constants& from_header, double compliance) const {
  ColumnMap columns = map_columns(header, from_header, file, options);
  if (columns.compliance == 0.0) columns.compliance = std::abs(compliance);
  if (report.understood.empty()) {
    report.understood = columns.understood;
    report.unused = columns.unused;
    append(report.notes, columns.notes);
  }
  return columns;
}

void read_file(const FileReading& reading) {
  const std::filesystem::path& path = reading.file.path;
  in_file(path, [&] {
    if (is_excel_97(path)) return read_keithley(reading);
    TextStream stream(path);
    std::string text;
    if (!stream.next(text, std::size_t{1} << 18U)) fail<WrongKind>("{}: the file is empty", path.string());
    if (is_mdm(text)) {
      stream.read_rest(text);
      return read_mdm(reading, text);
    }
    if (is_easyexpert_records(text)) {
      stream.read_rest(text);
      return read_easyexpert_records(reading, text);
    }
    if (is_easyexpert_table(text)) return read_easyexpert_table(reading, stream, text);
    reading.report.format = "table";
    read_csv(reading, stream, text);
  });
}

}  // namespace waferfit
