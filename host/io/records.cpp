#include "io/records.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "io/text.hpp"
#include "text/numbers.hpp"

namespace waferfit {
namespace {

bool is_comment_text(std::string_view text) {
  text = trim(text);
  return text.starts_with('#') || text.starts_with('!') || text.starts_with('%') || text.starts_with("//") ||
         text.starts_with("* ");
}

bool looks_numeric(std::string_view field) {
  return parse_reading(field).status == Reading::ok || parse_reading(field).status == Reading::ambiguous;
}

/// The first few rows of data in `text`; it stops at a quote that is not closed.
std::vector<Names> sample_rows(std::string_view text, char delimiter, std::size_t most) {
  std::vector<Names> rows;
  try {
    for (RecordReader record(text, delimiter);
         rows.size() < most && record.lines_read() < 4 * most + 20 && record.next();) {
      if (!record.is_blank() && !record.is_comment())
        rows.emplace_back(record.fields().begin(), record.fields().end());
    }
  } catch (const LineError&) {
    return rows;  // the reader proper reports it, with its line
  }
  return rows;
}

bool uses_decimal_comma(std::string_view data, char delimiter) {
  int commas = 0;
  int points = 0;
  for (const Names& row : sample_rows(data, delimiter, 200)) {
    for (const std::string& field : row) {
      if (field.find(',') != std::string::npos &&
          (delimiter == ';' ? looks_numeric(field) : parse_number(field).has_value()))
        ++commas;
      if (field.find('.') != std::string::npos &&
          parse_reading(field, {.decimal_comma = true}).status == Reading::ok)
        ++points;
    }
  }
  return commas > points;
}

bool is_unit_text(std::string_view field) {
  return parse_unit(field, Dimension::any) || parse_unit(field, Dimension::temperature);
}

/// Merges a row such as "V,V,uA" or "[V],[V],[uA]" into the names.
void take_unit_row(std::string_view text, Header& header) {
  Lines lines(text.substr(header.data_offset));
  std::string_view line;
  const auto rows = lines.next(line) ? sample_rows(line, header.dialect.delimiter, 1) : std::vector<Names>{};
  if (rows.empty() || rows[0].size() > header.names.size()) return;
  Names units;
  for (const std::string& field : rows[0]) {
    const bool bracketed = field.size() >= 2 && (field[0] == '[' || field[0] == '(');
    units.push_back(to_utf8(bracketed ? field.substr(1, field.size() - 2) : field));
    if (units.back() == "-") units.back().clear();
    if (!is_unit_text(units.back())) return;
  }
  for (std::size_t i = 0; i < units.size(); ++i) {
    if (!units[i].empty()) header.names[i] += " [" + units[i] + "]";
  }
  header.data_offset = text.size() - lines.rest().size();
  ++header.lines_before_data;
}

/// How much a line looks like the header when split at `delimiter`; 0 for not at all.
std::size_t header_score(const Names& names, std::string_view below, char delimiter,
                         const std::function<bool(std::string_view)>& expected) {
  const auto known = static_cast<std::size_t>(std::ranges::count_if(names, expected));
  const auto filled = static_cast<std::size_t>(
      std::ranges::count_if(names, [](const std::string& name) { return !name.empty(); }));
  if (known == 0 && (filled < 2 || std::ranges::any_of(names, looks_numeric))) return 0;
  const auto rows = sample_rows(below, delimiter, 2);
  const bool followed = !rows.empty() && rows[0].size() >= filled && rows[0].size() <= names.size() + 1 &&
                        std::ranges::any_of(rows.back(), looks_numeric);
  return 2 * known + (followed ? 1 : 0);
}

}  // namespace

std::size_t RecordReader::read_quoted(std::size_t quote) {
  std::string& value = unescaped_.emplace_back();
  for (std::size_t at = quote + 1;;) {
    const std::size_t close = rest_.find('"', at);
    if (close == std::string_view::npos) fail_at(line_, "a quote is opened and never closed");
    value.append(rest_, at, close - at);
    if (close + 1 == rest_.size() || rest_[close + 1] != '"') {
      lines_read_ += static_cast<std::size_t>(std::ranges::count(value, '\n'));
      return close + 1;
    }
    value += '"';
    at = close + 2;
  }
}

bool RecordReader::next() {
  if (rest_.empty()) return false;
  fields_.clear();
  raw_.clear();
  unescaped_.clear();
  line_ = ++lines_read_;
  const bool spaced = delimiter_ == ' ';
  const auto is_padding = [&](char c) { return c == ' ' || (c == '\t' && delimiter_ != '\t'); };
  const auto ends_field = [&](char c) { return c == delimiter_ || c == '\n' || (spaced && c == '\t'); };
  const bool comment = is_comment_text(rest_.substr(0, 8));
  std::size_t at = 0;
  for (bool more = true; more; ++at) {
    const std::size_t start = at;
    while (at < rest_.size() && is_padding(rest_[at])) ++at;
    const bool quoted = !comment && at < rest_.size() && rest_[at] == '"';
    if (quoted) at = read_quoted(at);
    const std::size_t tail = at;
    while (at < rest_.size() && !ends_field(rest_[at])) ++at;
    more = at < rest_.size() && rest_[at] != '\n';
    if (spaced && !quoted && at == tail && !fields_.empty()) continue;
    if (quoted) unescaped_.back().append(trim(rest_.substr(tail, at - tail)));
    fields_.push_back(trim(quoted ? unescaped_.back() : rest_.substr(tail, at - tail)));
    raw_.push_back(rest_.substr(start, at - start));
    if (fields_.size() > limits::columns)
      fail_at(line_, "more columns than the limit of {}", limits::columns);
  }
  rest_.remove_prefix(std::min(at, rest_.size()));
  return true;
}

bool RecordReader::is_blank() const { return std::ranges::all_of(fields_, &std::string_view::empty); }

bool RecordReader::is_comment() const {
  return is_comment_text(raw_[0]) && parse_reading(raw_[0]).status != Reading::missing;
}

bool RecordReader::is_remark() const {
  if (delimiter_ == ' ') return std::ranges::none_of(fields_, looks_numeric);
  return std::all_of(fields_.begin() + 1, fields_.end(),
                     [](std::string_view field) { return field.empty(); }) &&
         !looks_numeric(fields_[0]);
}

std::size_t whole_records(std::string_view text, char delimiter) {
  if (text.find('"') == std::string_view::npos) return text.size();
  RecordReader record(text, delimiter);
  std::size_t size = 0;
  try {
    while (record.next()) size = text.size() - record.rest().size();
  } catch (const LineError&) {
    return size;
  }
  return size;
}

std::optional<Header> find_header(std::string_view text,
                                  const std::function<bool(std::string_view)>& expected) {
  std::optional<Header> best;
  std::size_t best_score = 0;
  Lines lines(text);
  int rows_since_best = 0;
  for (std::string_view line;
       lines.number() < limits::preamble_lines && rows_since_best < 50 && lines.next(line);) {
    if (best) ++rows_since_best;
    const bool comment = is_comment_text(line);
    // NumPy and gnuplot put the header itself behind a comment mark.
    if (comment) line.remove_prefix(std::min(line.find_first_not_of("#!%/* \t"), line.size()));
    for (const char delimiter : {',', ';', '\t', '|', ' '}) {
      if (delimiter != ',' && line.find(delimiter) == std::string_view::npos) continue;
      if (static_cast<std::size_t>(std::ranges::count(line, delimiter)) >= limits::columns &&
          delimiter != ' ') {
        fail_at(lines.number(), "more columns than the limit of {}", limits::columns);
      }
      auto rows = sample_rows(line, delimiter, 1);
      if (rows.empty()) continue;
      for (std::string& name : rows[0]) name = to_utf8(name);
      const std::size_t score = header_score(rows[0], lines.rest(), delimiter, expected);
      // Prose is full of spaces, so a commented or spaced header must have data under it.
      if ((comment || delimiter == ' ') && (score % 2 == 0 || (comment && score < 5))) continue;
      if (score <= best_score || (delimiter == ' ' && score == 1 && lines.number() > 10)) continue;
      best_score = score;
      rows_since_best = 0;
      best = Header{
          {delimiter}, std::move(rows[0]), lines.number(), text.size() - lines.rest().size(), lines.number()};
    }
  }
  if (!best) return best;
  while (best->names.back().empty()) best->names.pop_back();
  take_unit_row(text, *best);
  best->dialect.decimal_comma = uses_decimal_comma(text.substr(best->data_offset), best->dialect.delimiter);
  return best;
}

bool repeats_header(const Fields& fields, const Names& names) {
  return fields.size() >= names.size() &&
         std::equal(names.begin(), names.end(), fields.begin(),
                    [](const std::string& name, std::string_view field) {
                      return field.ends_with(name) ||
                             (!field.empty() && name.starts_with(std::string(field) + " ["));
                    });
}

void check_width(const RecordReader& record, std::size_t columns) {
  const Fields& fields = record.fields();
  if (fields.size() < columns) {
    fail_at(record.line(), "the row has {} where the header has {}; is the file cut short?",
            counted(fields.size(), "field"), columns);
  }
  if (!std::all_of(fields.begin() + static_cast<std::ptrdiff_t>(columns), fields.end(),
                   [](std::string_view field) { return field.empty(); })) {
    fail_at(record.line(),
            "the row has {} where the header has {}; a value that holds the delimiter, such as a decimal "
            "comma, needs quotes",
            counted(fields.size(), "field"), columns);
  }
}

}  // namespace waferfit
