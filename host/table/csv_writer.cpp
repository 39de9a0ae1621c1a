#include "table/csv_writer.hpp"

#include <fmt/compile.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

namespace waferfit {
namespace {

template <class T>
void append_number(std::string& text, T number) {
  std::array<char, 32> buffer;
  text.append(buffer.data(), fmt::format_to(buffer.data(), FMT_COMPILE("{}"), number));
}

}  // namespace

bool looks_like_formula(std::string_view text) {
  if (text.empty()) return false;
  const char first = text.front();
  if (first != '+' && first != '-') return first == '=' || first == '@' || first == '\t' || first == '\r';
  double number = 0.0;
  const char* end = text.data() + text.size();
  return text.size() < 2 || !(is_digit(text[1]) || text[1] == '.') ||
         std::from_chars(text.data() + 1, end, number).ptr != end;
}

void CsvWriter::separate() {
  if (row_started_) text_ += ',';
  row_started_ = true;
}

void CsvWriter::cell(std::string_view text) {
  // A row that started with a comment mark would be passed over when it is read back.
  const bool comment = !row_started_ && !text.empty() &&
                       std::string_view("#!%/*").find(text.front()) != std::string_view::npos;
  separate();
  const bool quoted = comment || std::ranges::any_of(text, [](char c) {
                        return c == ',' || c == '"' || c == '\n' || c == '\r' || c == ';' || c == '\t';
                      });
  if (quoted) text_ += '"';
  if (looks_like_formula(text)) text_ += '\'';
  if (!quoted) {
    text_ += text;
    return;
  }
  for (const char c : text) text_.append(c == '"' ? 2 : 1, c);
  text_ += '"';
}

void CsvWriter::cell(double number) {
  separate();
  if (!std::isnan(number)) append_number(text_, number + 0.0);
}

void CsvWriter::cell(float number) {
  separate();
  if (!std::isnan(number)) append_number(text_, number + 0.0F);
}

void CsvWriter::whole_number(std::int64_t number) {
  separate();
  append_number(text_, number);
}

}  // namespace waferfit
