#include "io/json.hpp"

#include <algorithm>
#include <set>

#include "io/limits.hpp"
#include "io/text.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

std::string on_one_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

bool is_flat_list(const Json& json) {
  return json.is_array() && std::ranges::all_of(json, [](const Json& item) { return item.is_number(); });
}

void append_json(std::string& text, const Json& json, std::size_t depth, bool in_list) {
  const bool flat_object = in_list && json.is_object() && std::ranges::all_of(json, [](const Json& item) {
                             return item.is_primitive() || is_flat_list(item);
                           });
  if (json.is_primitive() || json.empty() || is_flat_list(json) || flat_object) {
    text += on_one_line(json);
    return;
  }
  text += json.is_array() ? '[' : '{';
  for (auto item = json.begin(); item != json.end(); ++item) {
    text.append(item == json.begin() ? "\n" : ",\n").append(2 * depth + 2, ' ');
    if (json.is_object()) text.append(on_one_line(item.key())).append(": ");
    append_json(text, *item, depth + 1, json.is_array());
  }
  text.append("\n").append(2 * depth, ' ') += json.is_array() ? ']' : '}';
}

}  // namespace

Json read_json(const std::filesystem::path& path) { return parse_json(read_text(path), path.string()); }

Json parse_json(std::string_view text, const std::string& origin) {
  std::vector<std::set<std::string>> keys;
  const auto check = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > limits::nesting) fail("{}: nested deeper than the limit of {}", origin, limits::nesting);
    if (event == Json::parse_event_t::object_start) keys.emplace_back();
    if (event == Json::parse_event_t::object_end) keys.pop_back();
    if (event != Json::parse_event_t::key) return true;
    if (!keys.back().insert(parsed.get<std::string>()).second)
      fail("{}: the key '{}' is given twice; keep one", origin, excerpt(parsed.get<std::string>()));
    if (keys.back().size() > limits::json_keys)
      fail("{}: an object has more keys than the limit of {}", origin, limits::json_keys);
    return true;
  };
  try {
    return Json::parse(text, check, true, true);
  } catch (const Json::parse_error& error) {
    const std::size_t at = std::min(error.byte, text.size());
    const auto line =
        std::count(text.begin(), text.begin() + static_cast<std::ptrdiff_t>(at > 0 ? at - 1 : 0), '\n') + 1;
    if (at >= text.size()) fail("{}:{}: the file is cut short; copy or write it again", origin, line);
    fail("{}:{}: not valid JSON near \"{}\"", origin, line,
         excerpt(to_utf8(text.substr(at - std::min<std::size_t>(at, 20), 30))));
  } catch (const Json::out_of_range&) {
    fail("{}: a number is too large", origin);
  }
}

std::string format_json(const Json& json) {
  std::string text;
  append_json(text, json, 0, false);
  return text + '\n';
}

}  // namespace waferfit
