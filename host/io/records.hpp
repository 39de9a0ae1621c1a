#pragma once

// Delimited text: fields, quotes, and finding the header under whatever stands above it.

#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/strings.hpp"

namespace waferfit {

struct Dialect {
  char delimiter = ',';  ///< ' ' stands for any run of spaces and tabs
  bool decimal_comma = false;
};

using Fields = std::vector<std::string_view>;

bool is_comment_text(std::string_view text);
/// With either decimal mark.
bool looks_numeric(std::string_view field);

/// Steps through the records of a text. A quoted field may hold delimiters, line breaks and doubled quotes.
class RecordReader {
 public:
  RecordReader(std::string_view text, char delimiter) : rest_(text), delimiter_(delimiter) {}

  /// Returns false at the end. Throws LineError at a quote that is not closed.
  bool next();

  /// Trimmed and unquoted. Valid until the next record.
  [[nodiscard]] const Fields& fields() const { return fields_; }
  /// The same fields as they stand in the text.
  [[nodiscard]] const Fields& raw_fields() const { return raw_; }
  /// Where the record starts, from 1.
  [[nodiscard]] std::size_t line() const { return line_; }
  [[nodiscard]] std::size_t lines_read() const { return lines_read_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

  /// Passes over lines that the caller has read itself.
  void skip_lines(std::size_t lines, std::size_t bytes) {
    rest_.remove_prefix(bytes);
    lines_read_ += lines;
  }

  [[nodiscard]] bool is_blank() const;
  [[nodiscard]] bool is_comment() const;
  /// A title or a footer: text in the first field alone.
  [[nodiscard]] bool is_remark() const;

 private:
  std::size_t read_quoted(std::size_t quote);

  std::string_view rest_;
  char delimiter_;
  Fields fields_;
  Fields raw_;
  std::deque<std::string> unescaped_;
  std::size_t line_ = 0;
  std::size_t lines_read_ = 0;
};

/// The size of the whole records at the start of `text`: all of it, unless it ends inside quotes.
std::size_t whole_records(std::string_view text, char delimiter);

struct Header {
  Dialect dialect;
  Names names;  ///< in UTF-8; a row of units below them is merged in, as "Id [uA]"
  std::size_t line = 0;
  std::size_t data_offset = 0;
  std::size_t lines_before_data = 0;
  /// Cells without a name that hold an instrument's status letter, each with the cell of its value.
  std::vector<std::pair<std::size_t, std::size_t>> status_cells{};
};

/// The line, and the delimiter, that give the most names for which `expected` is true. Failing that, the
/// first row of names that rows of the same width follow.
std::optional<Header> find_header(std::string_view text,
                                  const std::function<bool(std::string_view)>& expected);

/// For a table without a header: the first row of nothing but numbers. The columns are named "1", "2" and so
/// on.
std::optional<Header> find_bare_rows(std::string_view text);

/// For the end of a message: the lines that were taken as the header and as the first row.
std::string lines_taken(std::string_view text, const Header& header);

/// A field for each name, with its status letter before it. `joined` holds their text. Throws as check_width.
Fields with_status_joined(const RecordReader& record, const Header& header, Names& joined);

/// True for a row that repeats the header, as joined files have.
bool repeats_header(const Fields& fields, const Names& names);

/// Throws LineError when a row is too short or too long for `columns`. Empty fields beyond them are fine.
void check_width(const RecordReader& record, std::size_t columns);

}  // namespace waferfit
