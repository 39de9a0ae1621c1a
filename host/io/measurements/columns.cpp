#include "io/measurements/columns.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "io/measurements/file_names.hpp"
#include "io/measurements/headings.hpp"
#include "io/text.hpp"

namespace waferfit {
namespace {

/// Sizes above this, in metres, can only be meant in another unit.
constexpr double largest_bare_size = 2e-3;

std::string key_of_bias(const Constants& bias) {
  std::string key;
  for (const auto& [role, value] : bias) key += fmt::format("{}={};", info(role).name, value.text);
  return key;
}

class ColumnMapper {
 public:
  ColumnMapper(const Header& header, const Constants& from_header, const DataFile& file,
               const ReadOptions& options)
      : header_(header),
        from_header_(from_header),
        file_(file),
        options_(options),
        headings_(understand_headings(header.names, options)),
        used_(header.names.size()) {
    // The columns of one bias, such as "Vd (Vg=1)" and "Id (Vg=1)", are a group, as those of one number are.
    std::map<std::string, int> biases;
    const bool other_quantity = names_another_quantity(file.path.stem().string());
    for (int column = 0; column < std::ssize(headings_); ++column) {
      Heading& heading = headings_[column];
      if (heading.implied && other_quantity) heading.spelling.reset();
      if (!heading.spelling) continue;
      if (!heading.bias.empty())
        heading.group = biases.try_emplace(key_of_bias(heading.bias), -1 - column).first->second;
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
  enum class Origin : int { given, settings, name, heading };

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
    std::string message;
    for (const Role role : {Role::vg, Role::vd, Role::w, Role::l}) {
      const int index = index_of(role);
      const auto has_it = [&](const PointSources& point) { return point[index].present; };
      if (index < point_roles ? std::ranges::all_of(map_.points, has_it) : map_.device[index].present)
        continue;
      message +=
          message.empty() ? missing(role) : fmt::format("; also give `constants: {}=VALUE`", info(role).name);
    }
    if (!message.empty()) fail_at(header_.line, "{}", message);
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
    const bool says_celsius = heading.unit.empty() && simplified(header_.names[column]) == "tempc";
    return {column,
            {},
            true,
            header_.names[column],
            format_of(role, says_celsius ? "C" : heading.unit),
            heading.spelling.value_or(Spelling{})};
  }

  void note(const std::string& text) {
    if (std::ranges::count(map_.notes, text) == 0) map_.notes.push_back(text);
  }

  ValueSource constant_source(Role role, const Constant& constant, Origin origin) {
    constexpr std::array origin_texts{"", " (from the settings)", " (from the name)", " (from the heading)"};
    const RoleInfo& about = info(role);
    if (!constant.doubt.empty())
      fail_at(header_.line, "{}; if {} was steady, give `constants: {}=VALUE`", constant.doubt, about.meaning,
              about.name);
    origins_[index_of(role)] = origin_texts[static_cast<int>(origin)];
    ValueSource source{-1,
                       constant.text,
                       true,
                       std::string(about.name),
                       {.dimension = about.dimension},
                       {role, constant.from_source}};
    const Reading bare = parse_reading(constant.text, source.format);
    if (bare.has_unit) return source;
    if (role == Role::temp && origin == Origin::given) source.format.unit = format_of(role, "").unit;
    if (role == Role::temp && !source.format.unit.stated && could_be_kelvin(bare.value))
      note(fmt::format("took the temperature {0:g} for °C; if it is in kelvin, give `constants: temp={0:g}K`",
                       bare.value));
    if (about.dimension == Dimension::length && origin == Origin::settings &&
        bare.value > largest_bare_size) {
      source.format = {about.dimension, format_of(role, "um").unit};
      if (!options_.units.contains(std::string(about.name)))
        note(fmt::format("the settings give {0} without a unit; took µm (change with `units: {0}=UNIT`)",
                         about.name));
    }
    return source;
  }

  ValueSource source_of(Role role, int group) {
    if (const int column = column_of(role, group); column >= 0) {
      if (file_.given.contains(role) && map_.points.size() <= 1) {
        notify(map_.notes, "column '{}' is used, and the constant given for {} is not", header_.names[column],
               info(role).name);
      }
      return column_source(role, column);
    }
    if (const auto found = file_.given.find(role); found != file_.given.end())
      return constant_source(role, found->second, Origin::given);
    if (const auto found = from_header_.find(role); found != from_header_.end())
      return constant_source(role, found->second, Origin::settings);
    const auto found = file_.from_name.find(role);
    if (found == file_.from_name.end()) return {};
    if (index_of(role) < point_roles)
      note(fmt::format("took {} from the name (change with `constants: {}=VALUE`)", info(role).meaning,
                       info(role).name));
    return constant_source(role, found->second, Origin::name);
  }

  void add_point(int column) {
    const Heading& heading = headings_[column];
    PointSources& point = map_.points.emplace_back();
    for (int i = 0; i < point_roles; ++i) {
      const Role role = role_at(i);
      if (heading.bias.contains(role)) {
        point[i] = constant_source(role, heading.bias.at(role), Origin::heading);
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
      const std::string origin = source.column < 0 ? fmt::format("is constant{}", origins_[role])
                                                   : fmt::format("= '{}'{}{}", source.heading, scale,
                                                                 source.format.unit.kelvin ? " in K" : "");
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
  std::array<std::string_view, role_count> origins_{};  // of the constants, for people
  ColumnMap map_;
};

}  // namespace

bool is_known_heading(std::string_view heading, const ReadOptions& options) {
  return !heading.empty() && understand_heading(heading, options).spelling.has_value();
}

ColumnMap map_columns(const Header& header, const Constants& from_header, const DataFile& file,
                      const ReadOptions& options) {
  ColumnMap map = ColumnMapper(header, from_header, file, options).run();
  map.compliance = options.compliance;
  return map;
}

}  // namespace waferfit
