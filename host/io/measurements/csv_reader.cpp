// Delimited measurements, long or wide, in blocks that are parsed in parallel.

#include "io/limits.hpp"
#include "io/measurements/formats.hpp"
#include "io/measurements/quick_rows.hpp"
#include "support/ordered_stream.hpp"

namespace waferfit {
namespace {

/// Small enough to be parsed from the cache in which reading it left it.
constexpr std::size_t block_bytes = std::size_t{1} << 19U;

struct Block {
  std::vector<Fragment> fragments;
  std::size_t lines = 0;
  std::size_t remarks = 0;
  std::optional<LineError> error;  ///< with its line counted from the start of the block
};

Block parse_block(const Header& header, const ColumnMap& map, std::string_view text) {
  FragmentBuilder builder(map, 1);
  QuickRows quick(map, header.dialect, builder.constants());
  RecordReader record(text, header.dialect.delimiter);
  Block block;
  try {
    for (; record.next(); quick.read(record, builder)) {
      if (record.is_blank() || repeats_header(record.fields(), header.names)) continue;
      if (record.is_comment() || record.is_remark()) {
        ++block.remarks;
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

}  // namespace

void read_csv(const FileReading& reading, TextStream& stream, const std::string& start,
              const Constants& from_header, double compliance) {
  const auto header =
      find_header(start, [&](std::string_view name) { return is_known_heading(name, reading.options); });
  if (!header)
    fail<WrongKind>("{}: no row of column names such as vg, vd and id was found", reading.file.path.string());
  const ColumnMap map = reading.map(*header, from_header, compliance);
  const FragmentBuilder checks_the_constants(map, header->line);
  stream.put_back(std::string_view(start).substr(header->data_offset));

  std::size_t lines = header->lines_before_data;
  std::size_t remarks = 0;
  std::size_t fragments = 0;
  OrderedStream<std::string, Block>::run(
      {[&](std::string& text) { return read_block(stream, header->dialect.delimiter, text); },
       [&](const std::string& text) { return parse_block(*header, map, text); },
       [&](Block block) {
         if (block.error) throw LineError(lines + block.error->line, block.error->what());
         lines += block.lines;
         remarks += block.remarks;
         fragments += block.fragments.size();
         reading.sink(std::move(block.fragments));
       }});
  if (remarks > 0)
    notify(reading.report.notes, "passed over {} among the rows", counted(remarks, "comment line"));
  if (fragments == 0)
    fail<WrongKind>("{}: there are no rows of data under the header", reading.file.path.string());
}

}  // namespace waferfit
