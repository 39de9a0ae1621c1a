#pragma once

#include <fmt/format.h>

#include <string>
#include <vector>

#include "waferfit/diagnostics.hpp"

namespace waferfit {

/// What the user should know although the work goes on. As in errors, an option is named in backquotes.
using Notices = std::vector<std::string>;

template <class Exception = Error, class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Exception(fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void notify(Notices& notices, fmt::format_string<Args...> format, Args&&... args) {
  notices.push_back(fmt::format(format, std::forward<Args>(args)...));
}

inline void append(Notices& notices, const Notices& more) {
  notices.insert(notices.end(), more.begin(), more.end());
}

}  // namespace waferfit
