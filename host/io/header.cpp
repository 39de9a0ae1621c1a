// Finding a table's header under whatever stands above it.

#include <algorithm>

#include "io/limits.hpp"
#include "io/records.hpp"
#include "io/text.hpp"
#include "text/numbers.hpp"

namespace waferfit {
namespace {

using Expected = std::function<bool(std::string_view)>;

constexpr std::array delimiters{',', ';', '\t', '|', ' '};

/// The first few rows of data in `text`; it stops at a quote that is not closed.
std::vector<Names> first_rows(std::string_view text, char delimiter, std::size_t most) {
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

Names without_empty_end(Names cells) {
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

bool has_number(const Names& cells) { return std::ranges::any_of(cells, looks_numeric); }

bool uses_decimal_comma(std::string_view data, char delimiter) {
  int commas = 0;
  int points = 0;
  for (const Names& row : first_rows(data, delimiter, 200)) {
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

/// Merges a row such as "V,V,uA" or "[V],[s],[uA]" into the names. A unit that is not known counts where it
/// stands above a number, in a row that has a known one.
void take_unit_row(std::string_view text, Header& header) {
  Lines lines(text.substr(header.data_offset));
  std::string_view line;
  const auto rows = lines.next(line) ? first_rows(line, header.dialect.delimiter, 1) : std::vector<Names>{};
  if (rows.empty() || without_empty_end(rows[0]).size() > header.names.size()) return;
  const auto below = first_rows(lines.rest(), header.dialect.delimiter, 1);
  Names units;
  bool any_known = false;
  for (const std::string& field : without_empty_end(rows[0])) {
    const std::size_t column = units.size();
    const bool bracketed = field.size() >= 2 && (field[0] == '[' || field[0] == '(');
    std::string& unit = units.emplace_back(to_utf8(bracketed ? field.substr(1, field.size() - 2) : field));
    if (unit == "-") unit.clear();
    any_known = any_known || (!unit.empty() && is_unit_text(unit));
    const bool above_number = !below.empty() && column < below[0].size() && looks_numeric(below[0][column]);
    const bool label = simplified(unit).starts_with("unit");
    if (!is_unit_text(unit) && (!above_number || label || parse_reading(unit).status != Reading::malformed))
      return;
  }
  if (!any_known && !std::ranges::all_of(units, &std::string::empty)) return;
  for (std::size_t i = 0; i < units.size(); ++i) {
    if (!units[i].empty() && split_unit(header.names[i]).second != units[i])
      header.names[i] += " [" + units[i] + "]";
  }
  header.data_offset = text.size() - lines.rest().size();
  ++header.lines_before_data;
}

bool is_status_letter(const std::string& cell) {
  return cell.size() == 1 && std::string_view("NWCTVX").find(cell[0]) != std::string_view::npos;
}

/// Where each row has more cells than there are names, and those are an instrument's status letters.
void find_status_cells(std::string_view text, Header& header) {
  const auto rows = first_rows(text.substr(header.data_offset), header.dialect.delimiter, 1);
  const Names row = rows.empty() ? Names{} : without_empty_end(rows[0]);
  const auto letters = static_cast<std::size_t>(std::ranges::count_if(row, is_status_letter));
  Names names = header.names;
  std::erase(names, "");
  if (letters == 0 || row.size() != names.size() + letters) return;
  const bool after_value = is_status_letter(row.back());
  for (std::size_t cell = 0; cell < row.size(); ++cell) {
    const std::size_t value = after_value ? cell - 1 : cell + 1;
    if (is_status_letter(row[cell]) && (value >= row.size() || !looks_numeric(row[value]))) return;
  }
  for (std::size_t cell = 0; cell < row.size(); ++cell) {
    if (is_status_letter(row[cell]))
      header.status_cells.emplace_back(cell, after_value ? cell - 1 : cell + 1);
  }
  header.names = std::move(names);
}

/// Puts together a name that holds the delimiter within brackets, such as "gain(1,1)".
Names rejoin_brackets(const Names& cells, char delimiter) {
  Names names;
  std::ptrdiff_t depth = 0;
  for (const std::string& cell : cells) {
    if (depth > 0) {
      names.back() += delimiter + cell;
    } else {
      names.push_back(cell);
    }
    const auto count = [&](char bracket) { return std::ranges::count(cell, bracket); };
    depth = std::max<std::ptrdiff_t>(depth + count('(') + count('[') - count(')') - count(']'), 0);
  }
  return depth == 0 ? names : cells;
}

/// "Vg (V) Id (A)" has two names, also when it is split at spaces.
Names rejoin_units(const Names& cells) {
  Names names;
  for (const std::string& cell : cells) {
    if (!names.empty() && (cell.starts_with('(') || cell.starts_with('['))) {
      names.back() += " " + cell;
    } else {
      names.push_back(cell);
    }
  }
  return names;
}

/// How much a line looks like the header when split at one delimiter.
struct HeaderRank {
  bool heads_a_table = false;  ///< it has names that are expected, and only rows that fit them follow
  std::size_t known = 0;
  bool followed = false;  ///< by a row of its width

  auto operator<=>(const HeaderRank&) const = default;
};

HeaderRank rank_header(const Names& names, std::string_view below, char delimiter, const Expected& expected) {
  constexpr std::size_t telling_rows = 6;
  const auto known = static_cast<std::size_t>(std::ranges::count_if(names, expected));
  const auto filled = names.size() - static_cast<std::size_t>(std::ranges::count(names, ""));
  if (known == 0 && (filled < 2 || has_number(names))) return {};
  auto rows = first_rows(below, delimiter, known == 0 ? 2 : telling_rows);
  if (rows.empty()) return {false, known, false};
  const auto values_in = [](const Names& row) {
    return row.size() - static_cast<std::size_t>(std::ranges::count_if(row, is_status_letter));
  };
  const bool followed = rows[0].size() >= filled && values_in(rows[0]) <= names.size() + 1 &&
                        has_number(rows[std::min<std::size_t>(1, rows.size() - 1)]);
  // What stands below two rows of numbers may be a footer.
  const auto numbers = std::ranges::adjacent_find(rows, [](const Names& row, const Names& next) {
    return looks_numeric(row[0]) && looks_numeric(next[0]);
  });
  if (numbers != rows.end()) rows.erase(numbers + 2, rows.end());
  const Names named = without_empty_end(names);
  const auto fits = [&](const Names& row) {
    const bool other_header = !has_number(row) && row != names && std::ranges::any_of(row, expected);
    return !other_header && values_in(without_empty_end(row)) <= named.size();
  };
  return {known > 0 && std::min(rows[0].size(), rows.back().size()) >= filled && !has_number(names) &&
              std::ranges::any_of(rows, has_number) && std::ranges::all_of(rows, fits),
          known, followed};
}

struct HeaderChoice {
  HeaderRank rank;
  char delimiter = ',';
  Names names;
};

/// The best way to split one line.
HeaderChoice split_header(std::string_view line, const Lines& lines, const Expected& expected) {
  const bool comment = is_comment_text(line);
  // NumPy and gnuplot put the header itself behind a comment mark.
  if (comment) line.remove_prefix(std::min(line.find_first_not_of("#!%/* \t"), line.size()));
  HeaderChoice best;
  for (const char delimiter : delimiters) {
    if (delimiter != ',' && line.find(delimiter) == std::string_view::npos) continue;
    if (static_cast<std::size_t>(std::ranges::count(line, delimiter)) >= limits::columns && delimiter != ' ')
      fail_at(lines.number(), "more columns than the limit of {}", limits::columns);
    auto rows = first_rows(line, delimiter, 1);
    if (rows.empty()) continue;
    Names names = rejoin_brackets(rows[0], delimiter);
    if (delimiter == ' ') names = rejoin_units(names);
    for (std::string& name : names) name = to_utf8(name);
    const HeaderRank rank = rank_header(names, lines.rest(), delimiter, expected);
    // Prose is full of spaces, so a commented or spaced header must have data under it.
    if ((comment || delimiter == ' ') && (!rank.followed || (comment && rank.known < 2))) continue;
    if (delimiter == ' ' && rank.known == 0 && lines.number() > 10) continue;
    // The delimiter is the one that also splits the rows.
    const auto fit = [](const HeaderRank& one) { return std::pair(one.followed || one.heads_a_table, one); };
    if (delimiter == ' ' ? rank > best.rank : fit(rank) > fit(best.rank))
      best = {rank, delimiter, std::move(names)};
  }
  return best;
}

bool starts_with_number(std::string_view line) {
  line = trim(line);
  return !line.empty() &&
         (is_digit(line[0]) || std::string_view("+-.").find(line[0]) != std::string_view::npos);
}

/// "0,1,2" or "1,2,3", as a data frame without names is saved.
bool counts_columns(const Names& cells) {
  const std::size_t first = cells[0] == "1" ? 1 : 0;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(first + i)) return false;
  }
  return true;
}

}  // namespace

std::optional<Header> find_header(std::string_view text, const Expected& expected) {
  constexpr int rows_of_doubt = 50;
  std::optional<Header> best;
  HeaderRank best_rank;
  Lines lines(text);
  int rows_since_best = 0;
  for (std::string_view line;
       lines.number() < limits::preamble_lines && rows_since_best < rows_of_doubt && lines.next(line);) {
    // Settings may go on for long after a line that only looked like names.
    if (best && ((best_rank.heads_a_table && best_rank.known > 1) || starts_with_number(line)))
      ++rows_since_best;
    HeaderChoice choice = split_header(line, lines, expected);
    if (choice.rank <= best_rank) continue;
    best_rank = choice.rank;
    rows_since_best = 0;
    best = Header{{choice.delimiter},
                  without_empty_end(std::move(choice.names)),
                  lines.number(),
                  text.size() - lines.rest().size(),
                  lines.number()};
  }
  if (!best) return best;
  take_unit_row(text, *best);
  find_status_cells(text, *best);
  best->dialect.decimal_comma = uses_decimal_comma(text.substr(best->data_offset), best->dialect.delimiter);
  return best;
}

std::optional<Header> find_bare_rows(std::string_view text) {
  Lines lines(text);
  for (std::string_view line; lines.number() < limits::preamble_lines && lines.next(line);) {
    // The comma comes last, as it may be the decimal mark.
    for (const char delimiter : {';', '\t', '|', ' ', ','}) {
      if (line.find(delimiter) == std::string_view::npos) continue;
      const auto rows = first_rows(line, delimiter, 1);
      Names cells = rows.empty() ? Names{} : without_empty_end(rows[0]);
      std::erase_if(cells, is_status_letter);
      const auto is_value = [&](const std::string& cell) {
        return parse_reading(cell).status != Reading::malformed && !cell.ends_with(',');
      };
      if (cells.size() < 2 || !has_number(cells) || !std::ranges::all_of(cells, is_value)) continue;
      Header header{{delimiter}, cells, lines.number(), text.size() - lines.rest().size(), lines.number()};
      if (!counts_columns(cells) || cells.size() < 3) {
        for (std::size_t i = 0; i < cells.size(); ++i) header.names[i] = std::to_string(i + 1);
        header.data_offset = static_cast<std::size_t>(line.data() - text.data());
        --header.lines_before_data;
      }
      find_status_cells(text, header);
      header.dialect.decimal_comma = uses_decimal_comma(text.substr(header.data_offset), delimiter);
      return header;
    }
  }
  return std::nullopt;
}

std::string lines_taken(std::string_view text, const Header& header) {
  std::string shown;
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    std::string plain = to_utf8(trim(line));
    std::ranges::replace(plain, '\t', ' ');
    if (lines.number() <= header.lines_before_data) {
      if (lines.number() == header.line)
        shown = fmt::format("the header is line {}, \"{}\"", header.line, excerpt(plain));
    } else if (!plain.empty() && !is_comment_text(plain)) {
      return fmt::format(" [{}; the data starts at line {}, \"{}\"]",
                         shown.empty() ? "there is no header" : shown, lines.number(), excerpt(plain));
    }
  }
  return fmt::format(" [{}]", shown);
}

}  // namespace waferfit
