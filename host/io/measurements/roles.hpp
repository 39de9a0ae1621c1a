#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "support/strings.hpp"
#include "text/numbers.hpp"
#include "waferfit/diagnostics.hpp"

namespace waferfit {

/// What a column of measurements can mean. The first six change from point to point; the rest name a device.
enum class Role : int {
  vg,
  vd,
  vs,
  vb,
  temp,
  id,
  w,
  l,
  m,
  type,
  lot,
  wafer,
  die_x,
  die_y,
  dut,
  site_x,
  site_y,
  layout,
  card
};

inline constexpr int point_roles = 6;
inline constexpr int role_count = 19;

struct RoleInfo {
  std::string_view name;
  std::string_view meaning;
  Dimension dimension;
  std::string_view spellings;  ///< simplified, between spaces
};

const RoleInfo& info(Role role);
inline Role role_at(int index) { return static_cast<Role>(index); }
inline int index_of(Role role) { return static_cast<int>(role); }

/// By our own name. Throws UsageError, which names the option.
Role role_named(std::string_view name, Option option);

struct Spelling {
  Role role;
  bool from_source = false;  ///< VGS, VDS or VBS, and not a node potential
  bool reversed = false;     ///< VSG, VSD, VSB or ISD
};

/// Recognises the usual names, in any case and spacing.
std::optional<Spelling> recognise(std::string_view name);

/// Values that hold for a whole file, as text.
using Constants = std::map<Role, std::string>;

}  // namespace waferfit
