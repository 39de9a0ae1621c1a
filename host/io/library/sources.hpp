#pragma once

// The files of a library: `.include` and `.lib` are followed here, and are gone afterwards.

#include <filesystem>
#include <map>

#include "io/library/statements.hpp"

namespace waferfit::spice {

class Sources {
 public:
  /// `sections` are read in their order; with none, the file's top level is.
  Sources(const std::filesystem::path& path, const Names& sections);
  Sources(const Sources&) = delete;
  Sources& operator=(const Sources&) = delete;
  ~Sources() = default;

  [[nodiscard]] const std::vector<const Statement*>& statements() const { return statements_; }
  /// Of the first file.
  [[nodiscard]] const Names& section_names() const { return first_->section_names; }
  [[nodiscard]] const std::string& name() const { return first_->name; }

 private:
  using Run = std::vector<const Statement*>;
  struct File {
    std::filesystem::path folder;
    std::string name;
    std::vector<Statement> statements;
    Run top_level;
    std::map<std::string, Run> sections;
    Names section_names;
  };

  const File& load(const std::filesystem::path& path, bool is_empty);
  static void find_sections(File& file);
  void expand(const File& file, const Run& run);
  void follow(const File& from, const Phrase& call, const Names& arguments, bool names_section);

  std::map<std::filesystem::path, File> files_;
  const File* first_ = nullptr;
  Run statements_;
  std::vector<const Run*> open_;
  std::size_t includes_ = 0;
  std::size_t bytes_read_ = 0;
  std::size_t statements_read_ = 0;
  std::size_t bytes_expanded_ = 0;
};

}  // namespace waferfit::spice
