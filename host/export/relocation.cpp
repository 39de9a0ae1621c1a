#include "export/relocation.hpp"

#include "io/text.hpp"
#include "text/spice_text.hpp"

namespace waferfit {

std::string relocated(std::string_view line, const std::filesystem::path& home) {
  const Names parts = words(line);
  const std::string keyword = lower(parts[0]);
  if (!(keyword.starts_with(".inc") && parts.size() >= 2) && !(keyword == ".lib" && parts.size() >= 3))
    return std::string(line);
  std::string_view rest = trim(trim(line).substr(keyword.size()));
  const bool quoted = rest[0] == '"' || rest[0] == '\'';
  const std::size_t end = std::min(quoted ? rest.find(rest[0], 1) : rest.find_first_of(" \t"), rest.size());
  const std::filesystem::path file = home / rest.substr(quoted ? 1 : 0, end - (quoted ? 1 : 0));
  if (!std::filesystem::exists(file)) return std::string(line);
  return fmt::format("{} \"{}\"{}", keyword, printable(file.string()),
                     rest.substr(std::min(end + (quoted ? 1 : 0), rest.size())));
}

std::string relocated_command(std::string_view line, const std::filesystem::path& home) {
  static const Names loaders = words("source osdi pre_osdi codemodel");
  Names parts = words(line);
  const bool sets_search_path = parts.size() > 1 && lower(parts[1]).starts_with("sourcepath");
  if (parts.empty() || (index_of(loaders, parts[0]) < 0 && !sets_search_path)) return std::string(line);
  std::string spaced;
  for (const char c : line)
    spaced += sets_search_path && (c == '(' || c == ')') ? fmt::format(" {} ", c) : std::string(1, c);
  parts = words(spaced);
  for (std::string& part : std::span(parts).subspan(1)) {
    const std::filesystem::path file = home / join(words(part, "\"'"), "");
    std::error_code unreadable;
    if (!std::filesystem::exists(file, unreadable)) continue;
    part = printable(file.lexically_normal().string());
    if (part.find(' ') != std::string::npos) part = fmt::format("'{}'", part);
  }
  return join(parts, " ");
}

std::optional<std::string> relocated_startup_file(const std::filesystem::path& home) {
  for (const char* name : {".spiceinit", "spice.rc"}) {
    std::error_code unreadable;
    if (!std::filesystem::is_regular_file(home / name, unreadable)) continue;
    const std::string original = read_text(home / name);
    std::string text = spice_comment("From " + (home / name).string() +
                                     ", which ngspice reads beside the deck of this model.");
    Lines lines(original);
    for (std::string_view line; lines.next(line);) text += relocated_command(line, home) + '\n';
    return text;
  }
  return std::nullopt;
}

}  // namespace waferfit
