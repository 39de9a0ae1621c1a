#include "io/measurements/sections.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "io/measurements/settings.hpp"
#include "io/text.hpp"

namespace waferfit {
namespace {

/// Tells settings from rows. A damaged row must stay a row, so that it is refused.
class LineJudge {
 public:
  LineJudge(const Header& header, const ReadOptions& options) : header_(header), options_(options) {}

  /// `after_gap` is for a line that follows a blank one or a setting.
  bool is_setting(std::string_view line, bool after_gap) {
    const std::size_t first = line.find_first_not_of(" \t\"");
    if (first == std::string_view::npos || is_digit(line[first]) ||
        std::string_view("+-.").find(line[first]) != std::string_view::npos) {
      if (rows_ == unseen) rows_ = start_with_numbers;
      return false;
    }
    const char delimiter = header_.dialect.delimiter;
    const std::string_view filled = line.substr(0, line.find_last_not_of(std::string{delimiter, ' '}) + 1);
    const std::size_t cells =
        delimiter == ' ' ? words(filled).size() : std::ranges::count(filled, delimiter) + 1U;
    const bool misfit = cells < header_.names.size();
    const bool like_a_row = !is_comment_text(line) && !misfit && rows_ != start_with_numbers;
    const std::string_view cell = line.substr(0, line.find_first_of(std::string{delimiter, '=', ':'}));
    if (like_a_row && (rows_ == start_with_text || !recognise(cell))) {
      rows_ = start_with_text;
      return false;
    }
    return is_setting_text(filled, misfit, after_gap);
  }

 private:
  enum Rows : int { unseen, start_with_numbers, start_with_text };

  [[nodiscard]] bool is_setting_text(std::string_view line, bool misfit, bool after_gap) const {
    constexpr std::size_t name_value_and_unit = 3;
    const Names cells = words(line, std::string{header_.dialect.delimiter, '\t', '"'});
    if (cells.empty() || repeats_header(Fields(cells.begin(), cells.end()), header_.names)) return false;
    if (parse_reading(cells[0], {.dimension = Dimension::current}).status != Reading::malformed) return false;
    const bool linked = line.find_first_of("=:") != std::string_view::npos;
    const bool among_numbers = rows_ == start_with_numbers;
    if (among_numbers && (linked || (after_gap && (misfit || cells.size() == 2)))) return true;
    if (misfit && line.find('=') != std::string_view::npos) return true;
    const bool could_be_row =
        !among_numbers && !is_comment_text(line) && !linked && cells.size() > name_value_and_unit;
    return !could_be_row && !settings_in(line, header_.dialect, options_).empty();
  }

  const Header& header_;
  const ReadOptions& options_;
  Rows rows_ = unseen;
};

bool is_blank_line(std::string_view line) {
  return line.find_first_not_of(" \t,;|\"") == std::string_view::npos;
}

/// `groups` has the settings above each section, and last those below all. A setting that is there once,
/// above or below the table, holds for all of it. One that recurs holds for the rows below it, unless the
/// first rows have none above them and the last have one below.
void hand_out(Role role, const std::vector<Constants>& groups, std::vector<TableSection>& sections) {
  const auto has = [&](const Constants& group) { return group.contains(role); };
  const auto count = std::ranges::count_if(groups, has);
  // Files of different devices often agree in such a name, as in "Device: nmos".
  if (count == 0 || (role == Role::dut && count == 1)) return;
  const bool from_below = has(groups.back()) && !has(groups.front());
  Constant constant{"", false, fmt::format("{} is stated for some of the rows only", info(role).meaning)};
  for (std::size_t k = 0; k < sections.size(); ++k) {
    const std::size_t section = from_below ? sections.size() - 1 - k : k;
    const Constants& group = groups[from_below ? section + 1 : section];
    if (has(group)) constant = group.at(role);
    sections[section].settings[role] = constant;
  }
  if (!from_below && has(groups.back()) && groups.back().at(role).text != constant.text && role != Role::dut)
    sections.back().settings[role] = {"", false,
                                      fmt::format("{} differs above and below the rows", info(role).meaning)};
}

std::string_view text_above(std::string_view text, const Header& header) {
  Lines lines(text);
  for (std::string_view line; lines.number() + 1 < header.line && lines.next(line);) {
  }
  return text.substr(0, text.size() - lines.rest().size());
}

}  // namespace

Constants settings_above(std::string_view text, const Header& header, const ReadOptions& options) {
  Constants settings = settings_in(text_above(text, header), header.dialect, options);
  settings.erase(Role::dut);
  return settings;
}

std::vector<TableSection> split_sections(std::string_view text, const Header& header,
                                         const ReadOptions& options, std::size_t& remarks) {
  std::vector<std::string> group_texts{std::string(text_above(text, header))};
  std::vector<TableSection> sections;
  LineJudge judge(header, options);
  bool in_rows = false;
  bool after_gap = false;
  Lines lines(text.substr(header.data_offset));
  for (std::string_view line; lines.next(line);) {
    const bool blank = is_blank_line(line);
    const bool setting = !blank && judge.is_setting(line, after_gap);
    after_gap = blank || setting;
    if (setting) {
      group_texts.back().append(line).push_back('\n');
      remarks += settings_in(line, header.dialect, options).empty() ? 1 : 0;
      in_rows = false;
    } else if (in_rows) {
      sections.back().rows = {sections.back().rows.begin(), lines.rest().begin()};
    } else if (!blank && (is_comment_text(line) || words(line, " \t,;|").size() == 1) &&
               !looks_numeric(line)) {
      ++remarks;
      after_gap = true;
    } else if (!blank) {
      const std::size_t before = header.lines_before_data + lines.number() - 1;
      if (sections.size() == limits::table_sections)
        fail_at(before + 1, "the settings change more often than the limit of {}", limits::table_sections);
      sections.push_back({{line.begin(), lines.rest().begin()}, before, {}});
      group_texts.emplace_back();
      in_rows = true;
    }
  }
  if (sections.empty()) {
    sections.emplace_back();
    group_texts.emplace_back();
  }
  std::vector<Constants> groups;
  groups.reserve(group_texts.size());
  for (const std::string& group : group_texts) groups.push_back(settings_in(group, header.dialect, options));
  for (int role = 0; role < role_count; ++role) hand_out(role_at(role), groups, sections);
  return sections;
}

}  // namespace waferfit
