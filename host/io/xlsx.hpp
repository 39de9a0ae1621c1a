#pragma once

#include <optional>

#include "io/workbook.hpp"

namespace waferfit {

/// The sheets of an Office Open XML workbook; nothing for another zip archive. Throws Error, as ZipArchive.
std::optional<std::vector<Sheet>> read_xlsx(std::string_view bytes);

}  // namespace waferfit
