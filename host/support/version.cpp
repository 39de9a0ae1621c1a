#include "support/version.hpp"

namespace waferfit {

std::string_view version() { return WAFERFIT_VERSION; }

}  // namespace waferfit
