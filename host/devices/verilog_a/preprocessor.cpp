#include "devices/verilog_a/preprocessor.hpp"

#include <algorithm>
#include <filesystem>

#include "devices/verilog_a/limits.hpp"
#include "devices/verilog_a/standard_headers.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

using Tokens = std::vector<Token>;

struct Macro {
  std::optional<std::vector<std::string_view>> parameters;
  Tokens body;
};

class Preprocessor {
 public:
  Preprocessor(ModelSource& source, const Loader& load) : source_(source), load_(load) {
    for (const std::string_view name : {"__VAMS_ENABLE__", "__VAMS_COMPACT_MODELING__"}) macros_[name] = {};
  }

  Tokens run() && {
    const auto main = source_.files.find(source_.main);
    if (main == source_.files.end())
      fail("the device model lacks its main file, '{}'", excerpt(source_.main));
    read_file(main->second, main->first);
    const int last_line = 1 + static_cast<int>(std::ranges::count(trim(main->second), '\n'));
    output_.push_back({Token::end, "the end of the file", {main->first, last_line}});
    return std::move(output_);
  }

 private:
  /// A run of tokens, from a file or a macro, with the conditions that are open in it.
  struct Cursor {
    struct Condition {
      Place place;
      bool active;
      bool decided;  ///< an earlier side was taken, or the whole is inside one that was not
    };
    const Tokens& tokens;
    std::size_t at = 0;
    std::vector<Condition> conditions{};

    [[nodiscard]] bool done() const { return at >= tokens.size(); }
    [[nodiscard]] bool on_same_line() const { return !done() && !tokens[at].starts_line; }
    [[nodiscard]] bool active() const { return conditions.empty() || conditions.back().active; }
    const Token& take(Token::Kind kind, const Token& directive, std::string_view what) {
      if (done() || tokens[at].kind != kind) refuse(directive.place, "{} needs {}", directive.text, what);
      return tokens[at++];
    }
  };

  void read_file(std::string_view text, std::string_view name) { process(tokenise(text, name)); }

  void process(const Tokens& tokens) {
    if (!tokens.empty()) count(tokens.size(), tokens.front().place);
    Cursor cursor{tokens};
    while (!cursor.done()) {
      const Token& token = tokens[cursor.at++];
      if (token.kind == Token::directive) {
        if (!follow_condition(token, cursor)) obey(token, cursor);
      } else if (cursor.active()) {
        output_.push_back(token);
      }
    }
    if (!cursor.conditions.empty()) refuse(cursor.conditions.back().place, "this condition has no endif");
  }

  void count(std::size_t more, const Place& place) {
    tokens_seen_ += more + 1;
    if (tokens_seen_ > limits::tokens)
      refuse(place, "the model expands to more than the limit of {} tokens", limits::tokens);
  }

  bool follow_condition(const Token& directive, Cursor& cursor) {
    const std::string_view word = directive.text;
    const auto is_defined = [&] {
      return macros_.contains(cursor.take(Token::name, directive, "a name").text);
    };
    if (word == "ifdef" || word == "ifndef") {
      const bool holds = is_defined() == (word == "ifdef");
      const bool outer = cursor.active();
      cursor.conditions.push_back({directive.place, outer && holds, !outer || holds});
      return true;
    }
    if (word != "elsif" && word != "else" && word != "endif") return false;
    if (cursor.conditions.empty()) refuse(directive.place, "{} has no ifdef before it", word);
    if (word == "endif") {
      cursor.conditions.pop_back();
      return true;
    }
    Cursor::Condition& condition = cursor.conditions.back();
    condition.active = (word == "else" || is_defined()) && !condition.decided;
    condition.decided |= condition.active;
    return true;
  }

  void obey(const Token& directive, Cursor& cursor) {
    const std::string_view word = directive.text;
    if (word == "define") {
      define(directive, cursor);
    } else if (!cursor.active() || word == "resetall") {
      return;
    } else if (word == "undef") {
      macros_.erase(cursor.take(Token::name, directive, "a name").text);
    } else if (word == "include") {
      include(cursor.take(Token::string, directive, "a file's name in quotes"));
    } else if (word == "timescale" || word == "default_transition" || word == "default_discipline") {
      while (cursor.on_same_line()) ++cursor.at;
    } else {
      expand(directive, cursor);
    }
  }

  void define(const Token& directive, Cursor& cursor) {
    const std::string_view name = cursor.take(Token::name, directive, "a name").text;
    Macro macro;
    if (cursor.on_same_line() && cursor.tokens[cursor.at].is("(") && !cursor.tokens[cursor.at].after_space) {
      macro.parameters.emplace();
      for (++cursor.at; cursor.done() || !cursor.tokens[cursor.at].is(")");) {
        macro.parameters->push_back(cursor.take(Token::name, directive, "names between its brackets").text);
        if (!cursor.done() && cursor.tokens[cursor.at].is(",")) ++cursor.at;
      }
      ++cursor.at;
    }
    while (cursor.on_same_line()) macro.body.push_back(cursor.tokens[cursor.at++]);
    if (cursor.active()) macros_[name] = std::move(macro);
  }

  void include(const Token& name) {
    if (++include_depth_ > limits::include_depth)
      refuse(name.place, "includes are nested over {} deep; does '{}' include itself?", limits::include_depth,
             excerpt(name.text));
    const std::filesystem::path beside = std::filesystem::path(name.place.file).parent_path() / name.text;
    auto file = find_file(beside.lexically_normal().string());
    if (file == source_.files.end()) file = find_file(std::filesystem::path(name.text).lexically_normal());
    if (file != source_.files.end()) {
      read_file(file->second, file->first);
    } else if (const auto standard = standard_header(beside.filename().string())) {
      read_file(*standard, name.text);
    } else {
      refuse(name.place, "there is no file '{}' to include; put it beside this one", excerpt(name.text));
    }
    --include_depth_;
  }

  std::map<std::string, std::string>::iterator find_file(const std::string& name) {
    if (!source_.files.contains(name) && load_) {
      if (std::optional<std::string> text = load_(name)) source_.files[name] = std::move(*text);
    }
    return source_.files.find(name);
  }

  static std::vector<Tokens> take_arguments(const Token& use, Cursor& cursor) {
    if (cursor.done() || !cursor.tokens[cursor.at++].is("("))
      refuse(use.place, "the macro {} needs arguments in brackets", excerpt(use.text));
    std::vector<Tokens> arguments(1);
    for (int depth = 0; !cursor.done();) {
      const Token& token = cursor.tokens[cursor.at++];
      if (depth == 0 && token.is(")")) return arguments;
      if (depth == 0 && token.is(",")) {
        arguments.emplace_back();
        continue;
      }
      depth += static_cast<int>(token.is("(") || token.is("(*")) -
               static_cast<int>(token.is(")") || token.is("*)"));
      arguments.back().push_back(token);
    }
    refuse(use.place, "the arguments of the macro {} are never closed", excerpt(use.text));
  }

  void expand(const Token& use, Cursor& cursor) {
    const auto found = macros_.find(use.text);
    if (found == macros_.end())
      refuse(use.place, "the macro {} is not defined; is an include missing?", excerpt(use.text));
    const Macro& macro = found->second;
    const std::vector<std::string_view> names = macro.parameters.value_or(std::vector<std::string_view>{});
    const std::vector<Tokens> arguments =
        macro.parameters ? take_arguments(use, cursor) : std::vector<Tokens>{};
    if (macro.parameters && arguments.size() != std::max<std::size_t>(names.size(), 1))
      refuse(use.place, "the macro {} takes {}, and has {}", excerpt(use.text),
             counted(names.size(), "argument"), arguments.size());
    // What a macro makes is placed at its use, which is the line that its reader can find.
    Tokens text;
    for (Token token : macro.body) {
      const auto parameter = token.kind == Token::name ? std::ranges::find(names, token.text) : names.end();
      token.place = use.place;
      const std::span<const Token> more =
          parameter == names.end() ? std::span<const Token>(&token, 1) : arguments[parameter - names.begin()];
      if (text.size() + more.size() > limits::tokens) count(limits::tokens, use.place);
      text.insert(text.end(), more.begin(), more.end());
    }
    count(macro.body.size() / 2 + names.size(), use.place);
    if (++macro_depth_ > limits::macro_depth)
      refuse(use.place, "macros are nested over {} deep; does {} use itself?", limits::macro_depth,
             excerpt(use.text));
    process(text);
    --macro_depth_;
  }

  ModelSource& source_;
  const Loader& load_;
  std::map<std::string_view, Macro> macros_;
  Tokens output_;
  std::size_t tokens_seen_ = 0;
  int include_depth_ = 0;
  int macro_depth_ = 0;
};

}  // namespace

std::vector<Token> preprocess(ModelSource& source, const Loader& load) {
  return Preprocessor(source, load).run();
}

}  // namespace waferfit::verilog_a
