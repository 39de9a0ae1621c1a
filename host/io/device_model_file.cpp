// A device model by its name, or from a Verilog-A file.

#include "devices/built_in.hpp"
#include "devices/verilog_a/preprocessor.hpp"
#include "io/text.hpp"

namespace waferfit {

DeviceModelPointer read_device_model(const std::string& name_or_path) {
  if (DeviceModelPointer built_in = find_built_in_model(name_or_path)) return built_in;
  const std::filesystem::path path(name_or_path);
  std::error_code unknown;
  if (!std::filesystem::is_regular_file(path, unknown))
    fail("`device_model`: '{}' is not ekv, bsim4 or a Verilog-A file", printable(name_or_path));
  ModelSource source{path.filename().string(), {{path.filename().string(), read_text(path)}}};
  // A first pass gathers what is included, so that the model is made from the very text that it keeps.
  verilog_a::preprocess(source, [&](const std::string& name) -> std::optional<std::string> {
    const std::filesystem::path included = path.parent_path() / name;
    if (!std::filesystem::is_regular_file(included, unknown)) return std::nullopt;
    return read_text(included);
  });
  return verilog_a_model(source);
}

}  // namespace waferfit
