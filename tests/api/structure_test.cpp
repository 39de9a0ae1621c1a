// The rules of docs/architecture.md, held against the source.

#include <regex>

#include "support/harness.hpp"

namespace waferfit::test {
namespace {

struct SourceFile {
  std::string name;    // from the project's root
  std::string folder;  // the first under host/
  std::string text;
};

std::vector<SourceFile> sources_under(const char* root) {
  std::vector<SourceFile> files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(source_folder / root)) {
    if (!entry.is_regular_file() || entry.path().filename() == "CMakeLists.txt") continue;
    const std::string name = entry.path().lexically_relative(source_folder);
    files.push_back({name, split(name, '/').at(1), read_text(entry.path())});
  }
  EXPECT_GT(files.size(), 15U);
  return files;
}

/// The first group of each match, line by line.
Names matches(const SourceFile& file, std::string_view hint, const std::regex& pattern) {
  Names found;
  for (const std::string& line : words(file.text, "\n")) {
    if (line.find(hint) == std::string::npos) continue;
    for (std::sregex_iterator match(line.begin(), line.end(), pattern); match != std::sregex_iterator();
         ++match)
      found.push_back(match->str(1));
  }
  return found;
}

Names includes_of(const SourceFile& file) {
  static const std::regex include("#include \"(.*)\"");
  return matches(file, "#include", include);
}

TEST(Structure, IncludesPointDownwards) {
  const Names layers = words(
      "support text table model runtime devices extraction spatial propagation simulation wafers io export "
      "report selftest released cli");
  for (const SourceFile& file : sources_under("host")) {
    ASSERT_GE(index_of(layers, file.folder), 0) << file.name << " is in no layer";
    for (const std::string& header : includes_of(file))
      EXPECT_LE(index_of(layers, split(header, '/')[0]), index_of(layers, file.folder))
          << file.name << " includes " << header;
  }
  for (const char* root : {"include", "kernels"}) {
    for (const SourceFile& file : sources_under(root)) {
      for (const std::string& header : includes_of(file))
        EXPECT_LT(index_of(layers, split(header, '/')[0]), 0) << file.name << " includes " << header;
    }
  }
}

TEST(Structure, OnlyItsOwnFolderKnowsEkv) {
  const std::regex knowledge(
      R"((\bekv::|\bParameter::|core/ekv|devices/ekv|\b(VTO|KP|UCRIT|LAMBDA|GAMMA|THETA|COX)\b))");
  for (const SourceFile& file : sources_under("host")) {
    // The self-test is of EKV's kernels, the first release's API is EKV's, and the help has examples.
    // BSIM4's equations have a LAMBDA of their own.
    if (file.name.starts_with("host/devices/ekv/") || file.name.ends_with(".vams") ||
        index_of(words("selftest released cli"), file.folder) >= 0)
      continue;
    EXPECT_EQ(matches(file, "", knowledge), Names{}) << file.name;
  }
}

TEST(Structure, OnlyTheCommandLineNamesFlagsAndEveryMarkIsAnOption) {
  // In a string or a comment; elsewhere two dashes count down.
  const std::regex flag(R"((?:"|//).*?(--[a-z]{2,}| -o\b))");
  const std::regex mark("`([a-z_]+)[`:]");
  for (const SourceFile& file : sources_under("host")) {
    if (file.folder == "cli") continue;
    EXPECT_EQ(matches(file, "-", flag), Names{}) << file.name;
    SourceFile code = file;
    code.text.clear();
    for (const std::string& line : words(file.text, "\n"))
      code.text += line.substr(0, line.find("//")) + "\n";
    for (const std::string& name : matches(code, "`", mark))
      EXPECT_TRUE(find_option(name)) << file.name << ": " << name;
  }
}

}  // namespace
}  // namespace waferfit::test
