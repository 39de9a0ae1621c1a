#include "io/library/sources.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "io/text.hpp"

namespace waferfit::spice {
namespace {

enum class Directive { none, include, lib, endl };

Directive directive_of(const Statement& statement) {
  if (!statement.text.starts_with('.')) return Directive::none;
  const std::string keyword = lower(statement.text.substr(0, statement.text.find_first_of(" \t\"'")));
  if (keyword.starts_with(".inc")) return Directive::include;
  if (keyword == ".lib" || keyword == ".library") return Directive::lib;
  return keyword == ".endl" ? Directive::endl : Directive::none;
}

/// The first two after the keyword, without their quotes.
Names directive_arguments(const Statement& statement) {
  Names arguments;
  Phrase rest = Phrase(statement).part(statement.text.find_first_of(" \t\"'"));
  while (!rest.text.empty() && arguments.size() < 2) {
    const std::size_t start = rest.text[0] == '"' || rest.text[0] == '\'' ? 1 : 0;
    const std::size_t end = std::min(
        start == 1 ? rest.text.find(rest.text[0], 1) : rest.text.find_first_of(" \t"), rest.text.size());
    arguments.emplace_back(rest.text.substr(start, end - start));
    rest = rest.part(end + 1);
  }
  return arguments;
}

std::string no_such_section(const std::string& name, const Names& known) {
  constexpr std::size_t listed = 60;  // foundries have dozens of corners
  return fmt::format("has no section '{}' ({}){}", excerpt(name),
                     known.empty() ? "it has no sections at all" : "there are: " + join_some(known, listed),
                     suggestion(name, known));
}

}  // namespace

Sources::Sources(const std::filesystem::path& path, const Names& sections) {
  first_ = &load(path, false);
  if (sections.empty()) expand(*first_, first_->top_level);
  for (const std::string& section : sections) {
    const auto found = first_->sections.find(lower(section));
    if (found == first_->sections.end()) {
      fail("{} {}{}", name(), no_such_section(section, section_names()),
           section_names().empty() ? "; leave out `section`" : "");
    }
    expand(*first_, found->second);
  }
}

const Sources::File& Sources::load(const std::filesystem::path& path, bool is_empty) {
  // The folder is resolved and the file is not: what a link includes is found beside the link.
  std::error_code error;
  const std::filesystem::path folder = canonical(path.has_parent_path() ? path.parent_path() : ".", error);
  const auto [entry, is_new] = files_.try_emplace(error ? path : folder / path.filename());
  File& file = entry->second;
  if (!is_new) return file;
  file.folder = path.parent_path();
  file.name = printable(path.lexically_normal().string());
  const std::string text = is_empty ? std::string() : read_text(path);
  bytes_read_ += text.size();
  if (bytes_read_ > limits::library_bytes)
    fail("{}: with this file the library is over the limit of {} MiB; include less", file.name,
         limits::library_bytes >> 20U);
  file.statements = split_statements(text, file.name);
  statements_read_ += file.statements.size();
  if (statements_read_ > limits::library_statements)
    fail("{}: with this file the library is over the limit of {} statements; include less", file.name,
         limits::library_statements);
  find_sections(file);
  return file;
}

void Sources::find_sections(File& file) {
  const Statement* opening = nullptr;
  Run* run = &file.top_level;
  Run repeated;  // of two sections with one name, ngspice reads the first
  for (const Statement& statement : file.statements) {
    const Directive directive = directive_of(statement);
    const Names arguments = directive == Directive::lib ? directive_arguments(statement) : Names{};
    if (arguments.size() == 1) {
      if (opening != nullptr) break;
      opening = &statement;
      const auto [section, is_new] = file.sections.try_emplace(lower(arguments[0]));
      if (is_new) file.section_names.push_back(excerpt(arguments[0]));
      run = is_new ? &section->second : &repeated;
    } else if (directive == Directive::endl) {
      if (opening == nullptr) refuse(Phrase(statement), "this .endl closes no .lib; remove it");
      opening = nullptr;
      run = &file.top_level;
    } else {
      run->push_back(&statement);
    }
  }
  if (opening != nullptr)
    refuse(Phrase(*opening),
           "this .lib is never closed; add .endl, or write '.lib FILE SECTION' to read a section");
}

void Sources::expand(const File& file, const Run& run) {
  open_.push_back(&run);
  for (const Statement* statement : run) {
    bytes_expanded_ += statement->text.size();
    if (bytes_expanded_ > limits::library_bytes || statements_.size() == limits::library_statements)
      refuse(Phrase(*statement),
             "here the library is over the limit of {} MiB or {} statements; include less",
             limits::library_bytes >> 20U, limits::library_statements);
    if (const Directive directive = directive_of(*statement); directive == Directive::none) {
      statements_.push_back(statement);
    } else {
      follow(file, Phrase(*statement), directive_arguments(*statement), directive == Directive::lib);
    }
  }
  open_.pop_back();
}

void Sources::follow(const File& from, const Phrase& call, const Names& arguments, bool names_section) {
  if (arguments.empty()) refuse(call, "no file is named here; write out its path, without variables");
  if (++includes_ > limits::library_includes)
    refuse(call, "more includes than the limit of {}; include less", limits::library_includes);
  if (open_.size() > limits::library_nesting)
    refuse(call, "includes are nested deeper than the limit of {}", limits::library_nesting);

  const std::filesystem::path path = from.folder / arguments[0];
  std::error_code error;
  if (!is_regular_file(path, error)) {
    refuse(call, "cannot include '{}': {}; mend the path, which starts from this file's folder",
           excerpt(arguments[0]), exists(path, error) ? "it is not a regular file" : "there is no such file");
  }
  // The kernel's files look regular and empty, and reading some of them never ends.
  const File& file = load(path, file_size(path, error) == 0);
  const Run* run = &file.top_level;
  if (names_section) {
    const auto found = file.sections.find(lower(arguments[1]));
    if (found == file.sections.end())
      refuse(call, "{} {}", file.name, no_such_section(arguments[1], file.section_names));
    run = &found->second;
  }
  if (std::ranges::find(open_, run) != open_.end())
    refuse(call, "'{}' includes itself; remove this line", excerpt(arguments[names_section ? 1 : 0]));
  expand(file, *run);
}

}  // namespace waferfit::spice
