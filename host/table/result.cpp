#include "table/result.hpp"

#include <algorithm>
#include <utility>

namespace waferfit {

bool Result::has_table(std::string_view name) const {
  return std::ranges::find(tables, name, &NamedTable::name) != tables.end();
}

const Table& Result::table(std::string_view name) const {
  Names names;
  for (const NamedTable& one : tables) {
    if (one.name == name) return one.table;
    names.push_back(one.name);
  }
  fail("the result has no table '{}' (it has: {}){}", excerpt(name), join(names), suggestion(name, names));
}

void report(Diagnostics& diagnostics, Topic topic, Notices& notices) {
  for (const std::string& message : std::exchange(notices, {}))
    diagnostics.push_back({topic, message, options_in(message)});
}

}  // namespace waferfit
