#include "devices/verilog_a/messages.hpp"

#include <algorithm>

namespace waferfit::verilog_a {
namespace {

/// A model that warns in a loop must not fill the screen.
constexpr std::size_t most_warnings = 20;
constexpr std::size_t longest_message = 400;

/// Each % in a text takes the next argument. One that the bias decides is shown as "?".
std::string message_of(const Statement& task, const Messages::Evaluate& evaluate) {
  const std::vector<Expression>& arguments = task.expressions;
  auto next = std::ranges::find(arguments, Expression::string, &Expression::kind);
  const std::string_view format = next == arguments.end() ? "" : (next++)->name.substr(0, longest_message);
  const auto take = [&]() -> std::string {
    if (next == arguments.end()) return {};
    const Expression& argument = *next++;
    if (argument.kind == Expression::string) return std::string(argument.name.substr(0, longest_message));
    const std::optional<double> value = evaluate(argument);
    return value ? fmt::format("{:g}", *value) : "?";
  };
  std::string text;
  for (std::size_t at = 0; at < format.size(); ++at) {
    if (format[at] == '\\' && at + 1 < format.size()) {
      text += is_letter(format[++at]) ? ' ' : format[at];
    } else if (format[at] != '%') {
      text += format[at];
    } else if (at = format.find_first_not_of("0123456789.-+", at + 1); at == std::string_view::npos) {
      break;
    } else if (format[at] != 'm' && format[at] != 'M') {
      text += format[at] == '%' ? "%" : take();
    }
  }
  return printable(trim(text));
}

}  // namespace

Task task_of(const Statement& task) {
  const auto is_among = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::find(names, task.name) != names.end();
  };
  if (is_among({"$finish", "$stop", "$fatal", "$error"})) return Task::stop;
  if (task.name == "$warning") return Task::warn;
  if (is_among({"$strobe", "$display", "$write", "$info"})) return Task::print;
  if (is_among({"$debug", "$monitor", "$bound_step", "$discontinuity", "$fdisplay", "$fstrobe", "$fwrite",
                "$fdebug", "$fclose", "$fflush"}))
    return Task::ignored;
  refuse(task.place, "the task {} is not supported", excerpt(task.name));
}

void Messages::add(Task kind, const Statement& task, const Evaluate& evaluate) {
  const std::string text = message_of(task, evaluate);
  if (kind == Task::stop) {
    const std::string& cause = text.empty() ? last_ : text;
    refuse(task.place, "the device model refuses this card{}{}", cause.empty() ? "" : ": ", cause);
  }
  last_ = text;
  const auto says = [plain = lower(text)](const char* word) { return plain.find(word) != std::string::npos; };
  const bool complains = kind == Task::warn || says("warning") || says("error") || says("fatal");
  if (complains && warnings_.size() < most_warnings && index_of(warnings_, text) < 0)
    warnings_.push_back(text);
}

}  // namespace waferfit::verilog_a
