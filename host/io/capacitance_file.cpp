// A C-V curve, from IC-CAP's MDM or a table.

#include "io/capacitance_file.hpp"

#include "io/records.hpp"
#include "io/text.hpp"
#include "model/cards.hpp"
#include "table/table_reader.hpp"

namespace waferfit {
namespace {

struct MdmHeader {
  std::string capacitance;                    ///< the name of the first output that is one
  std::map<std::string, std::string> values;  ///< in lower case, without a prefix such as "MAIN."
};

/// Reads to the end of the header.
MdmHeader read_mdm_header(RecordReader& record) {
  MdmHeader header;
  std::string section;
  while (record.next()) {
    const Fields& fields = record.fields();
    if (record.is_blank() || fields[0].starts_with('!')) continue;
    const std::string first = lower(fields[0]);
    if (first == "end_header") break;
    if (first.starts_with("iccap_")) section = first;
    if (fields.size() < 2) continue;
    if (section == "iccap_outputs" && same_letters(fields[1], "c") && header.capacitance.empty())
      header.capacitance = first;
    if (section == "iccap_values") header.values[first.substr(first.find_last_of('.') + 1)] = trim(fields[1]);
  }
  return header;
}

bool starts_as_mdm(std::string_view text) {
  constexpr std::size_t header_start = 2000;
  return upper(text.substr(0, header_start)).find("BEGIN_HEADER") != std::string::npos;
}

CapacitanceCurve capacitance_from_mdm(std::string_view text) {
  RecordReader record(text, ' ');
  MdmHeader header = read_mdm_header(record);
  if (header.capacitance.empty()) fail_at(record.line(), "ICCAP_OUTPUTS has no capacitance");
  CapacitanceCurve curve{{}, find_polarity(header.values["type"]), 1.0};
  header.values.try_emplace("m", "1");
  for (const char* name : {"w", "l", "m"}) {
    const std::optional<double> value = parse_number(header.values[name]);
    if (!value || *value <= 0.0)
      fail_at(record.line(), "ICCAP_VALUES needs a positive {}, for the area; or give `oxide_thickness`",
              upper(name));
    curve.area *= *value;
  }
  Names columns;
  while (record.next()) {
    const Fields& fields = record.fields();
    if (record.is_blank() || fields[0].starts_with('!')) continue;
    if (same_letters(fields[0], "END_DB")) return curve;
    if (fields[0].starts_with('#')) columns = words(join(Names(fields.begin(), fields.end())), "#, ");
    if (columns.empty() || fields[0].starts_with('#')) continue;
    const int column = index_of(columns, header.capacitance);
    if (column < 0) fail_at(record.line(), "the data has no column '{}'", excerpt(header.capacitance));
    check_width(record, columns.size());
    const std::optional<double> volts = parse_number(fields[0]);
    const std::optional<double> farads = parse_number(fields[column]);
    if (!volts || !farads) fail_at(record.line(), "expected a voltage and a capacitance");
    curve.volts.push_back(*volts);
    curve.farads.push_back(*farads);
  }
  fail_at(record.line(), "the file ends before END_DB; is it cut short?");
}

/// The column "c" or "c [pF]", and the farads in its unit.
std::pair<int, double> capacitance_column(const TableReader& table) {
  for (int column = 0; column < std::ssize(table.names()); ++column) {
    const Names parts = words(table.names()[column], " [()]");
    if (parts.size() != 2 || !same_letters(parts[0], "c") || !parts[1].ends_with('F')) continue;
    if (const auto unit = parse_number("1" + parts[1].substr(0, parts[1].size() - 1))) return {column, *unit};
  }
  return {table.column("c"), 1.0};
}

CapacitanceCurve capacitance_from_table(const TableReader& table) {
  const auto [capacitance, unit] = capacitance_column(table);
  CapacitanceCurve curve;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const double area = table.number(row, table.column("w"), Dimension::length) *
                        table.number(row, table.column("l"), Dimension::length) *
                        table.number_or(row, table.find("m"), 1.0);
    const std::string type = table.text_or_empty(row, table.find("type"));
    if (!type.empty() && !find_polarity(type)) table.fail_row(row, "the type is not nmos or pmos");
    if (row > 0 && (area != curve.area || find_polarity(type) != curve.type))
      table.fail_row(row, "this is another device; give each a file of its own");
    curve.area = area;
    curve.type = find_polarity(type);
    curve.volts.push_back(table.number(row, table.column("vg"), Dimension::voltage));
    curve.farads.push_back(unit * table.number(row, capacitance));
  }
  return curve;
}

}  // namespace

CapacitanceCurve read_capacitance_curve(const std::filesystem::path& path) {
  const std::string text = read_text(path);
  Diagnostics unused;
  CapacitanceCurve curve = starts_as_mdm(text)
                               ? in_file(path, [&] { return capacitance_from_mdm(text); })
                               : capacitance_from_table(read_table(path, words("vg c w l"), unused));
  curve.name = path.filename().string();
  return curve;
}

std::vector<std::filesystem::path> oxide_files_among(const std::vector<std::filesystem::path>& files) {
  constexpr std::size_t header_bytes = 8192;
  std::vector<std::filesystem::path> found;
  for (const std::filesystem::path& file : files) {
    if (!same_letters(file.extension().string(), ".mdm") || !is_regular_file(file)) continue;
    std::string start;
    TextStream(file).next(start, header_bytes);
    RecordReader record(start, ' ');
    if (starts_as_mdm(start) && in_file(file, [&] { return read_mdm_header(record).capacitance == "cox"; }))
      found.push_back(file);
  }
  return found;
}

}  // namespace waferfit
