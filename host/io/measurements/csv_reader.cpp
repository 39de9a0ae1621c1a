// Delimited measurements, long or wide, in blocks that are parsed in parallel.

#include <algorithm>

#include "io/limits.hpp"
#include "io/measurements/formats.hpp"
#include "io/measurements/headings.hpp"
#include "io/measurements/quick_rows.hpp"
#include "io/measurements/sections.hpp"
#include "io/measurements/settings.hpp"
#include "io/measurements/steps.hpp"
#include "support/ordered_stream.hpp"

namespace waferfit {
namespace {

/// Small enough to be parsed from the cache in which reading it left it.
constexpr std::size_t block_bytes = std::size_t{1} << 19U;

struct Block {
  std::vector<Fragment> fragments;
  std::size_t lines = 0;
  std::vector<std::pair<std::size_t, std::string>> remarks;  ///< each with its line
  std::optional<LineError> error;  ///< with its line counted from the start of the block
};

Block parse_block(const Header& header, const ColumnMap& map, std::string_view text) {
  FragmentBuilder builder(map, 1);
  QuickRows quick(map, header.dialect, builder.constants());
  RecordReader record(text, header.dialect.delimiter);
  Block block;
  Names joined;
  try {
    for (; record.next(); quick.read(record, builder)) {
      if (record.is_blank() || repeats_header(record.fields(), header.names)) continue;
      if (record.is_comment() || record.is_remark()) {
        const Fields& raw = record.raw_fields();
        block.remarks.emplace_back(record.line(), std::string(raw.front().begin(), raw.back().end()));
        continue;
      }
      if (!header.status_cells.empty()) {
        builder.add_row(with_status_joined(record, header, joined), record.line());
        continue;
      }
      check_width(record, map.width);
      builder.add_row(record.fields(), record.line());
      quick.follow(record.raw_fields());
    }
  } catch (const LineError& error) {
    block.error = error;
  }
  block.lines = record.lines_read();
  block.fragments = builder.finish();
  return block;
}

/// The next block, ending between records.
bool read_block(TextStream& stream, char delimiter, std::string& text) {
  while (stream.next(text, block_bytes)) {
    const std::size_t whole = whole_records(text, delimiter);
    // A quote that stays open is left for the parser to report.
    if (whole == text.size() || stream.at_end() || text.size() - whole > limits::line_bytes) return true;
    stream.put_back(std::string_view(text).substr(whole));
    text.resize(whole);
    if (whole > 0) return true;
  }
  return false;
}

/// Without names that mean anything, the rows themselves may be the table.
std::optional<Header> header_of_measurements(std::string_view text, const ReadOptions& options) {
  const auto is_known = [&](std::string_view name) {
    return !looks_numeric(name) && is_known_heading(name, options);
  };
  auto named = find_header(text, is_known);
  const auto known = named ? std::ranges::count_if(named->names, is_known) : 0;
  if (named && known > 1 && std::ranges::none_of(named->names, looks_numeric)) return named;
  auto bare = find_bare_rows(text);
  const bool fits = named && bare && named->line < bare->line && named->names.size() == bare->names.size() &&
                    named->dialect.delimiter == bare->dialect.delimiter &&
                    std::ranges::none_of(named->names, looks_numeric) &&
                    named->lines_before_data + 2 >= bare->line;
  return fits || !bare ? named : bare;
}

/// True for a table of many devices, which may be long.
bool names_its_devices(const Header& header, const ReadOptions& options) {
  return std::ranges::any_of(understand_headings(header.names, options), [](const Heading& heading) {
    return heading.spelling && index_of(heading.spelling->role) >= point_roles;
  });
}

class TableReading {
 public:
  TableReading(const FileReading& reading, const Header& header, const Constants& from_header,
               double compliance)
      : reading_(reading), header_(header), from_header_(from_header), compliance_(compliance) {}

  void read_whole(std::string_view text) {
    for (const TableSection& section : split_sections(text, header_, reading_.options, remarks_)) {
      const ColumnMap map = map_with(section.settings);
      lines_ = section.lines_before;
      take(parse_block(header_, map, section.rows));
    }
  }

  void read_in_blocks(TextStream& stream, std::string_view start) {
    const Constants settings = settings_above(start, header_, reading_.options);
    const ColumnMap map = map_with(settings);
    stream.put_back(start.substr(header_.data_offset));
    lines_ = header_.lines_before_data;
    OrderedStream<std::string, Block>::run(
        {[&](std::string& text) { return read_block(stream, header_.dialect.delimiter, text); },
         [&](const std::string& text) { return parse_block(header_, map, text); },
         [&](Block block) {
           for (const auto& [line, remark] : block.remarks) refuse_late_setting(remark, lines_ + line, map);
           take(std::move(block));
         }});
  }

  void finish() const {
    if (remarks_ > 0)
      notify(reading_.report.notes, "passed over {} among the rows", counted(remarks_, "comment line"));
    if (fragments_ == 0)
      fail<WrongKind>("{}: there are no rows of data under the header", reading_.file.path.string());
  }

 private:
  [[nodiscard]] ColumnMap map_with(const Constants& settings) const {
    Constants constants = from_header_;
    for (const auto& [role, constant] : settings) constants[role] = constant;
    Header header = header_;
    name_steps(header, constants, reading_);
    ColumnMap map = reading_.map(header, constants, compliance_);
    const FragmentBuilder checks_the_constants(map, header.line);
    return map;
  }

  /// The rows above it are gone by then, so it cannot be applied.
  void refuse_late_setting(std::string_view remark, std::size_t line, const ColumnMap& map) const {
    for (const auto& [role, constant] : settings_in(remark, header_.dialect, reading_.options)) {
      const int index = index_of(role);
      const ValueSource& source = index < point_roles ? map.points[0][index] : map.device[index];
      if (source.column >= 0 || source.text == constant.text || role == Role::dut ||
          reading_.file.given.contains(role))
        continue;
      fail_at(line,
              "{0} is stated among the rows, which a table this long may do only above them; make it a "
              "column, or give "
              "`constants: {1}=VALUE`",
              info(role).meaning, info(role).name);
    }
  }

  void take(Block block) {
    if (block.error) throw LineError(lines_ + block.error->line, block.error->what());
    lines_ += block.lines;
    remarks_ += block.remarks.size();
    fragments_ += block.fragments.size();
    reading_.sink(std::move(block.fragments));
  }

  const FileReading& reading_;
  const Header& header_;
  const Constants& from_header_;
  double compliance_;
  std::size_t lines_ = 0;
  std::size_t remarks_ = 0;
  std::size_t fragments_ = 0;
};

}  // namespace

void read_csv(const FileReading& reading, TextStream& stream, std::string start, const Constants& from_header,
              double compliance) {
  const auto header = header_of_measurements(start, reading.options);
  if (!header)
    fail<WrongKind>("{}: no row of column names such as vg, vd and id was found", reading.file.path.string());
  if (!stream.at_end() && !names_its_devices(*header, reading.options)) {
    for (std::string more; start.size() < limits::loose_table_bytes && stream.next(more, block_bytes);)
      start += more;
  }
  TableReading table(reading, *header, from_header, compliance);
  try {
    if (stream.at_end()) {
      table.read_whole(start);
    } else {
      table.read_in_blocks(stream, start);
    }
    table.finish();
  } catch (const LineError& error) {
    fail_at(error.line, "{}{}", error.what(), lines_taken(start, *header));
  } catch (const WrongKind& error) {
    const bool bare = header->lines_before_data < header->line;
    fail<WrongKind>("{}{}{}", error.what(),
                    bare ? "; without names, give positions, as in `columns: vg=1,id=2`" : "",
                    lines_taken(start, *header));
  }
}

}  // namespace waferfit
