// Delimited measurements, long or wide, in blocks that are parsed in parallel.

#include <fast_float/fast_float.h>
#include <omp.h>

#include <bit>
#include <cstring>
#include <mutex>

#include "io/limits.hpp"
#include "io/measurements/formats.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// Small enough to be parsed from the cache in which reading it left it.
constexpr std::size_t block_bytes = std::size_t{1} << 19U;

/// Reads a row of plain numbers that belongs to the same device as the last row that the general
/// parser read. Anything else it declines, so it cannot change a result.
class QuickRows {
 public:
  QuickRows(const ColumnMap& map, const Dialect& dialect, const PointValues& constants)
      : sources_(map.points[0]),
        delimiter_(dialect.delimiter),
        format_(fast_float::chars_format::general, dialect.decimal_comma ? ',' : '.'),
        uses_(map.width, ignored),
        values_(constants),
        usable_(map.points.size() == 1 && dialect.delimiter != ' ' &&
                !(dialect.decimal_comma && dialect.delimiter == ',')) {
    for (const ValueSource& source : map.device) {
      if (source.column >= 0) uses_[source.column] = identity;
    }
    for (int role = 0; role < point_roles; ++role) {
      const ValueSource& source = sources_[role];
      if (source.column < 0) continue;
      usable_ = usable_ && source.format.unit.exponent == 0 && !source.format.unit.kelvin;
      uses_[source.column] = role;
    }
  }

  /// After a row was declined, what it left in the steps no longer holds.
  void forget() { steps_.clear(); }

  /// Neighbouring columns that name the device become one stretch of text to compare.
  void follow(const Fields& raw) {
    steps_.clear();
    if (!usable_ || raw.size() != uses_.size()) return;
    for (std::size_t column = 0; column < raw.size(); ++column) {
      if (uses_[column] == identity && std::memchr(raw[column].data(), '\n', raw[column].size()) != nullptr)
        return steps_.clear();
      const std::string_view text(raw[column].data(), raw[column].size() + 1);
      if (uses_[column] == identity && !steps_.empty() && steps_.back().use == identity) {
        steps_.back().text = {steps_.back().text.data(), steps_.back().text.size() + text.size()};
      } else {
        steps_.push_back({uses_[column], text, column + 1 == raw.size() ? '\n' : delimiter_});
      }
    }
  }

  /// Returns the bytes of the row at the start of `text`, or 0 to decline it. `text` ends in LF.
  std::size_t read(std::string_view text, FragmentBuilder& builder) {
    if (steps_.empty()) return 0;
    const char* at = text.data();
    const char* const end = at + text.size();
    if (at == end || (steps_[0].use == ignored && !is_digit(*at))) return 0;
    for (Step& step : steps_) {
      if (step.use == identity) {
        if (static_cast<std::size_t>(end - at) < step.text.size() ||
            std::memcmp(at, step.text.data(), step.text.size()) != 0)
          return 0;
        at += step.text.size();
        continue;
      }
      at = step.use == ignored ? skip_field(at) : read_number(at, end, step);
      if (at == nullptr || *at != step.separator) return 0;
      ++at;
    }
    builder.add_point(values_, sources_);
    return static_cast<std::size_t>(at - text.data());
  }

 private:
  static constexpr int ignored = -1;
  static constexpr int identity = -2;

  struct Step {
    int use;  // a point role, or one of the two above
    std::string_view text;
    char separator;
    // A voltage often repeats that of the row before. If its text and separator fit one word, these are they.
    std::uint64_t last_word = 1;
    std::uint64_t last_mask = 0;
    std::ptrdiff_t last_length = 0;
  };

  [[nodiscard]] const char* skip_field(const char* at) const {
    while (*at != delimiter_ && *at != '\n' && *at != '"') ++at;
    return at;
  }

  const char* read_number(const char* at, const char* end, Step& step) {
    const int role = step.use;
    std::uint64_t word = 0;
    const bool has_word = std::endian::native == std::endian::little && end - at >= 8;
    if (has_word) std::memcpy(&word, at, sizeof word);
    if ((word & step.last_mask) == step.last_word) return at + step.last_length;
    double& value = values_[role];
    const auto [after, error] = fast_float::from_chars_advanced(at, end, value, format_);
    const bool fits = has_word && after - at < 8;
    step.last_length = after - at;
    step.last_mask = fits ? ~std::uint64_t{0} >> (8 * (7 - step.last_length)) : 0;
    step.last_word = fits ? word & step.last_mask : 1;
    const double lowest = role == index_of(Role::temp) ? -273.0 : -1e19;
    return error == std::errc() && value > lowest && value < 1e19 ? after : nullptr;
  }

  const PointSources& sources_;
  char delimiter_;
  fast_float::parse_options format_;
  std::vector<int> uses_;
  PointValues values_;
  bool usable_;
  std::vector<Step> steps_;
};

struct Block {
  std::string text;
  std::vector<Fragment> fragments;
  std::size_t lines = 0;
  std::size_t remarks = 0;
  std::size_t error_line = 0;
  std::string error;
};

void parse_block(const Header& header, const ColumnMap& map, Block& block) {
  FragmentBuilder builder(map, 1);
  QuickRows quick(map, header.dialect, builder.constants());
  RecordReader record(block.text, header.dialect.delimiter);
  block.remarks = 0;
  while (true) {
    while (const std::size_t bytes = quick.read(record.rest(), builder)) record.skip_line(bytes);
    quick.forget();
    if (!record.next()) break;
    if (record.is_blank() || repeats_header(record.fields(), header.names)) continue;
    if (record.is_comment() || record.is_remark()) {
      ++block.remarks;
      continue;
    }
    check_width(record, map.width);
    builder.add_row(record.fields(), record.line());
    quick.follow(record.raw_fields());
  }
  block.lines = record.lines_read();
  block.fragments = builder.finish();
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
  std::vector<Block> blocks(omp_get_max_threads() == 1 ? 1
                                                       : 4 * static_cast<std::size_t>(omp_get_max_threads()));
  while (!stream.at_end()) {
    // Whoever is free reads the next block, so that reading overlaps parsing.
    std::size_t filled = 0;
    std::mutex turn;
    parallel_for(blocks.size(), [&](std::size_t /*task*/) {
      std::unique_lock lock(turn);
      Block& block = blocks[filled];
      if (!read_block(stream, header->dialect.delimiter, block.text)) return;
      ++filled;
      lock.unlock();
      try {
        parse_block(*header, map, block);
      } catch (const LineError& error) {
        block.error_line = error.line;
        block.error = error.what();
      }
    });
    for (Block& block : std::span(blocks).first(filled)) {
      if (!block.error.empty()) throw LineError(lines + block.error_line, block.error);
      lines += block.lines;
      remarks += block.remarks;
      fragments += block.fragments.size();
      reading.sink(std::move(block.fragments));
    }
  }
  if (remarks > 0)
    notify(reading.report.notes, "passed over {} among the rows", counted(remarks, "comment line"));
  if (fragments == 0)
    fail<WrongKind>("{}: there are no rows of data under the header", reading.file.path.string());
}

}  // namespace waferfit
