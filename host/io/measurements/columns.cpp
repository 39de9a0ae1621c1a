#include "io/measurements/columns.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "io/text.hpp"

namespace waferfit {
namespace {

struct Heading {
  std::optional<Spelling> spelling;
  std::string unit;
  bool chosen = false;  ///< by the user
  int group = 0;        ///< the k of Keithley's "DrainI(k)"
  Constants bias;       ///< of a wide column, such as "id(vg=0.5,vd=0.1)"
};

/// The biases in "id(vg=0.5,vd=0.1)", "Id@Vgs=0.5V;Vds=1V", "vg0p5_vd1" or "0.5:0.1".
Constants bias_in_heading(std::string_view heading) {
  const Names pair = split(heading, ':');
  if (pair.size() == 2 && parse_number(pair[0]) && parse_number(pair[1]))
    return {{Role::vg, pair[0]}, {Role::vd, pair[1]}};
  const Names parts = words(lower(heading), " _,;@()[]=:");
  Constants bias;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const std::size_t digits = std::min(parts[i].find_first_of("+-.0123456789"), parts[i].size());
    const auto spelling = recognise(std::string_view(parts[i]).substr(0, digits));
    if (i == 0 && spelling && spelling->role == Role::id) continue;
    if (!spelling && i > 0 && parse_unit(parts[i], Dimension::any)) continue;
    if (!spelling || spelling->reversed || index_of(spelling->role) > index_of(Role::temp)) return {};
    std::string value =
        digits < parts[i].size() || i + 1 == parts.size() ? parts[i].substr(digits) : parts[++i];
    if (i + 1 < parts.size() && parse_unit(parts[i + 1], info(spelling->role).dimension)) value += parts[++i];
    if (!value.ends_with('p')) std::ranges::replace(value, 'p', '.');
    if (!parse_number(value, info(spelling->role).dimension)) return {};
    bias[spelling->role] = value;
  }
  return bias;
}

Heading understand(std::string_view text, const ReadOptions& options) {
  auto [name, unit] = split_unit(text);
  for (const auto& [ours, theirs] : options.columns) {
    if (!same_letters(theirs, text) && !same_letters(theirs, name)) continue;
    const Role role = role_named(ours, Option::columns);
    const auto usual = recognise(name);
    return {usual && usual->role == role ? *usual : Spelling{role},
            parse_unit(unit, info(role).dimension) ? unit : "",
            true,
            0,
            {}};
  }
  Heading heading{recognise(name), unit, false, 0, {}};
  if (heading.spelling && !unit.empty() && unit.size() < 6 && std::ranges::all_of(unit, is_digit)) {
    heading.group = std::stoi(std::exchange(heading.unit, {}));
    return heading;
  }
  const bool current_unit = !unit.empty() && parse_unit(unit, Dimension::current);
  if (Constants bias = bias_in_heading(current_unit ? name : text); !bias.empty()) {
    return {Spelling{Role::id}, current_unit ? unit : "", false, 0, std::move(bias)};
  }
  // "Id_uA", "W/um" and "Vg mV".
  const std::size_t cut = text.find_last_of("_/ ");
  if (!heading.spelling && cut != std::string_view::npos) {
    const auto stem = recognise(text.substr(0, cut));
    const std::string_view tail = text.substr(cut + 1);
    if (stem && parse_unit(tail, info(stem->role).dimension)) return {stem, std::string(tail), false, 0, {}};
  }
  return heading;
}

class ColumnMapper {
 public:
  ColumnMapper(const Header& header, const Constants& from_header, const DataFile& file,
               const ReadOptions& options)
      : header_(header),
        from_header_(from_header),
        file_(file),
        options_(options),
        used_(header.names.size()) {
    for (const std::string& name : header.names) headings_.push_back(understand(name, options));
    for (int column = 0; column < std::ssize(headings_); ++column) {
      const Heading& heading = headings_[column];
      if (heading.spelling && heading.bias.empty())
        columns_of_[{heading.spelling->role, heading.group}].push_back(column);
    }
  }

  ColumnMap run() {
    map_.width = header_.names.size();
    std::set<int> groups;
    for (int column = 0; column < std::ssize(headings_); ++column) {
      const Heading& heading = headings_[column];
      if (!heading.spelling || heading.spelling->role != Role::id) continue;
      if (!heading.bias.empty() || groups.insert(heading.group).second) add_point(column);
    }
    if (map_.points.empty() ||
        !(map_.points[0][index_of(Role::vg)].present || map_.points[0][index_of(Role::vd)].present)) {
      fail<WrongKind>("{}:{}: {}", file_.path.string(), header_.line,
                      missing(map_.points.empty() ? Role::id : Role::vg));
    }
    for (int role = point_roles; role < role_count; ++role) map_.device[role] = source_of(role_at(role), 0);
    check_complete();
    describe();
    return std::move(map_);
  }

 private:
  [[nodiscard]] std::string missing(Role role) const {
    const RoleInfo& about = info(role);
    Names unknown;
    for (std::size_t i = 0; i < headings_.size(); ++i) {
      if (!headings_[i].spelling) unknown.push_back(header_.names[i]);
    }
    const std::string or_set =
        role == Role::id ? "" : fmt::format(" or give `constants: {}=VALUE`", about.name);
    return fmt::format("no column for {} (found: {}); name one with `columns: {}=NAME`{}{}", about.meaning,
                       printable(join_some(header_.names)), about.name, or_set,
                       suggestion(words(about.spellings).back(), unknown));
  }

  void check_complete() const {
    for (const auto& [ours, theirs] : options_.columns) {
      const Role role = role_named(ours, Option::columns);
      const auto named = [&](const Heading& heading) {
        return heading.chosen && heading.spelling && heading.spelling->role == role;
      };
      if (std::ranges::none_of(headings_, named)) {
        fail_at(header_.line, "`columns: {}={}`: there is no such column (found: {}){}", ours, theirs,
                printable(join_some(header_.names)), suggestion(theirs, header_.names));
      }
    }
    for (const PointSources& point : map_.points) {
      for (const Role role : {Role::vg, Role::vd}) {
        if (!point[index_of(role)].present) fail_at(header_.line, "{}", missing(role));
      }
    }
    for (const Role role : {Role::w, Role::l}) {
      if (!map_.device[index_of(role)].present) fail_at(header_.line, "{}", missing(role));
    }
  }

  [[nodiscard]] int column_of(Role role, int group) const {
    auto found = columns_of_.find({role, group});
    if (found == columns_of_.end()) found = columns_of_.find({role, 0});
    if (found == columns_of_.end()) return -1;
    // Of several columns, the user's choice wins; then a node potential wins over a difference.
    const auto rank = [&](int column) {
      return headings_[column].chosen ? 2
                                      : (headings_[column].spelling.value_or(Spelling{}).from_source ? 0 : 1);
    };
    const int best = *std::ranges::max_element(found->second, {}, rank);
    for (const int other : found->second) {
      if (other == best || rank(other) < rank(best)) continue;
      fail_at(header_.line, "both '{}' and '{}' could be {}; rename one, or choose with `columns: {}=NAME`",
              excerpt(header_.names[best]), excerpt(header_.names[other]), info(role).meaning,
              info(role).name);
    }
    return best;
  }

  [[nodiscard]] NumberFormat format_of(Role role, std::string unit_text) const {
    for (const auto& [name, unit] : options_.units) {
      if (role_named(name, Option::units) == role) unit_text = unit;
    }
    const Dimension dimension = info(role).dimension;
    const bool physical = dimension != Dimension::plain && dimension != Dimension::any;
    const auto unit = physical ? parse_unit(unit_text, dimension) : Unit{};
    if (!unit)
      fail_at(header_.line, "'{}' is not a unit of {}; state one with `units: {}=UNIT`", excerpt(unit_text),
              info(role).meaning, info(role).name);
    return {dimension, *unit, header_.dialect.decimal_comma};
  }

  ValueSource column_source(Role role, int column) {
    used_[column] = true;
    const Heading& heading = headings_[column];
    return {column,
            {},
            true,
            header_.names[column],
            format_of(role, heading.unit),
            heading.spelling.value_or(Spelling{})};
  }

  static ValueSource constant_source(Role role, const std::string& text) {
    return {-1, text, true, std::string(info(role).name), {.dimension = info(role).dimension}, {role}};
  }

  ValueSource source_of(Role role, int group) {
    if (const int column = column_of(role, group); column >= 0) {
      if (file_.given.contains(role) && map_.points.size() <= 1) {
        notify(map_.notes, "column '{}' is used, and the constant given for {} is not", header_.names[column],
               info(role).name);
      }
      return column_source(role, column);
    }
    for (const Constants* constants : {&file_.given, &from_header_, &file_.from_name}) {
      if (const auto found = constants->find(role); found != constants->end())
        return constant_source(role, found->second);
    }
    return {};
  }

  void add_point(int column) {
    const Heading& heading = headings_[column];
    PointSources& point = map_.points.emplace_back();
    for (int i = 0; i < point_roles; ++i) {
      const Role role = role_at(i);
      if (heading.bias.contains(role)) {
        point[i] = constant_source(role, heading.bias.at(role));
      } else {
        point[i] = role == Role::id && !heading.bias.empty() ? column_source(role, column)
                                                             : source_of(role, heading.group);
      }
    }
  }

  void describe() {
    if (map_.points.size() > 1)
      map_.understood.push_back(fmt::format("{} points a row, the first as follows", map_.points.size()));
    for (int role = 0; role < role_count; ++role) {
      const ValueSource& source = role < point_roles ? map_.points[0][role] : map_.device[role];
      if (!source.present) continue;
      const std::string scale =
          source.format.unit.exponent == 0 ? "" : fmt::format(" × 1e{}", source.format.unit.exponent);
      const std::string origin =
          source.column < 0 ? "is constant" : fmt::format("= '{}'{}", source.heading, scale);
      map_.understood.push_back(fmt::format("{} {}", info(role_at(role)).name, origin));
    }
    for (std::size_t column = 0; column < used_.size(); ++column) {
      if (!used_[column] && !header_.names[column].empty()) map_.unused.push_back(header_.names[column]);
    }
  }

  const Header& header_;
  const Constants& from_header_;
  const DataFile& file_;
  const ReadOptions& options_;
  std::vector<Heading> headings_;
  std::map<std::pair<Role, int>, std::vector<int>> columns_of_;
  std::vector<bool> used_;
  ColumnMap map_;
};

}  // namespace

bool is_known_heading(std::string_view heading, const ReadOptions& options) {
  return !heading.empty() && understand(heading, options).spelling.has_value();
}

ColumnMap map_columns(const Header& header, const Constants& from_header, const DataFile& file,
                      const ReadOptions& options) {
  ColumnMap map = ColumnMapper(header, from_header, file, options).run();
  map.compliance = options.compliance;
  return map;
}

}  // namespace waferfit
