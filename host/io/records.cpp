#include "io/records.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "io/text.hpp"
#include "text/numbers.hpp"

namespace waferfit {

bool is_comment_text(std::string_view text) {
  text = trim(text);
  return text.starts_with('#') || text.starts_with('!') || text.starts_with('%') || text.starts_with("//") ||
         text.starts_with("* ");
}

bool looks_numeric(std::string_view field) {
  return parse_reading(field).status == Reading::ok || parse_reading(field).status == Reading::ambiguous;
}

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

Fields with_status_joined(const RecordReader& record, const Header& header, Names& joined) {
  check_width(record, header.names.size() + header.status_cells.size());
  Fields fields = record.fields();
  joined.resize(header.status_cells.size());
  for (std::size_t i = 0; i < joined.size(); ++i) {
    const auto [status, value] = header.status_cells[i];
    if (fields[status] == "N" || fields[status].empty()) continue;
    // As an instrument writes it, with a point or an exponent.
    const bool whole = fields[value].find_first_of(".,eE") == std::string_view::npos;
    fields[value] = joined[i] =
        fmt::format("{} {}{}", fields[status], upper(fields[value]), whole ? "E0" : "");
  }
  for (std::size_t i = joined.size(); i-- > 0;)
    fields.erase(fields.begin() + static_cast<std::ptrdiff_t>(header.status_cells[i].first));
  return fields;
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
