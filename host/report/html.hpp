#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

/// Markup. Plain text becomes markup only by being escaped.
struct Html {
  std::string text;

  Html& operator+=(const Html& more) {
    text += more.text;
    return *this;
  }
  friend Html operator+(Html a, const Html& b) {
    a += b;
    return a;
  }
};

/// part(0) + part(1) + ...
Html joined_in_parallel(std::size_t count, const std::function<Html(std::size_t)>& part);

std::string escaped(std::string_view text);

/// `name` and `classes` are ours, and never a user's.
Html element(std::string_view name, const Html& content, std::string_view classes = {});
Html element(std::string_view name, std::string_view text, std::string_view classes = {});

/// The first row is the header.
Html html_table(const std::vector<Names>& rows);
/// Nothing when there is no content.
Html section(std::string_view title, std::string_view explanation, const Html& content,
             std::string_view heading = "h2");
Html folded(std::string_view title, const Html& content, bool open);
/// Plots side by side, wrapping.
Html gallery(const Html& plots);

enum class Mood { plain, good, bad };
Html tile(std::string_view value, std::string_view caption, Mood mood = Mood::plain);

/// Throws Error for a result that no analysis made, or that is complete on another rank.
template <class Reported>
const auto& details_of(const Reported& result) {
  if (!result.details) fail("a report needs the result of an analysis, from the first rank");
  return *result.details;
}

/// The answer comes first, then the warnings, then the details.
std::string html_page(std::string_view title, const ReportHeading& heading, const Html& tiles,
                      const Html& answer, const Html& details);

/// Four digits with an SI prefix, such as "18.2 mV"; "–" for NaN.
std::string with_unit(double value, std::string_view unit);
/// The power of a thousand for numbers of this size, and its SI prefix.
std::pair<double, std::string_view> si_prefix(double size);

}  // namespace waferfit
