#include "export/model_sources.hpp"

#include "text/lines.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

std::string source_name(const DeviceModel& model) {
  return lower(spice_name(model.description().name)) + ".va";
}

/// The standard headers, which the source lacks, stay as includes. `open` are the files on the way here.
std::string with_includes(const ModelSource& source, const std::string& name, Names open) {
  if (std::ranges::count(open, name) > 0) return {};  // behind a guard, since the module was read
  open.push_back(name);
  std::string text;
  Lines lines(source.files.at(name));
  for (std::string_view line; lines.next(line);) {
    const Names parts = split(line, '"');
    if (parts.size() < 3 || parts[0] != "`include") {
      text.append(line) += '\n';
      continue;
    }
    const std::string beside = (std::filesystem::path(name).parent_path() / parts[1]).lexically_normal();
    const std::string& included = source.files.contains(beside) ? beside : parts[1];
    const std::string_view rest = line.substr(line.find('"', line.find('"') + 1) + 1);
    text += (source.files.contains(included) ? with_includes(source, included, open).append(rest)
                                             : std::string(line)) +
            '\n';
  }
  return text;
}

}  // namespace

ExportedFiles model_sources(const StatisticalModel& model) {
  ExportedFiles files;
  for (const ModelCard& card : model.cards) {
    const std::optional<ModelSource>& source = card.model->description().source;
    if (source && !files.contains(source_name(*card.model)))
      files[source_name(*card.model)] = with_includes(*source, source->main, {});
  }
  return files;
}

Names source_names(const StatisticalModel& model) {
  Names names;
  for (const ModelCard& card : model.cards) {
    if (card.model->description().source && index_of(names, source_name(*card.model)) < 0)
      names.push_back(source_name(*card.model));
  }
  return names;
}

std::string osdi_name(const std::string& source) {
  return std::filesystem::path(source).replace_extension("osdi");
}

}  // namespace waferfit
