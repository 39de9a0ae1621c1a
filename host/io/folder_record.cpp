#include "io/folder_record.hpp"

#include "support/files.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

/// Appends the checksum of all that is there so far.
std::string sealed(Json summary) {
  summary.erase("checksum");
  Checksum sum;
  sum.add(format_json(summary));
  summary["checksum"] = sum.text();
  return format_json(summary);
}

}  // namespace

FolderRecord read_record(const std::filesystem::path& summary) {
  if (!std::filesystem::is_regular_file(summary)) return {};
  try {
    const Json json = read_json(summary);
    const std::string command = json.at("command");
    FolderRecord record{{}, json.contains("failure")};
    for (const std::string& name : json.at("outputs").get<Names>()) record.files[name] = {"", command};
    const Json files = json.value("files", Json::array());
    for (const Json& file : files) record.files[file.at("name")] = {file.at("checksum"), file.at("command")};
    // An unedited summary is the very text that sealing it again gives.
    Checksum own;
    own.add(sealed(json));
    record.files[summary.filename()] = {own.text(), command};
    std::erase_if(record.files, [](const auto& entry) { return entry.first.find('/') != std::string::npos; });
    return record;
  } catch (const std::exception&) {
    return {};
  }
}

std::string summary_with_record(Json summary, const std::map<std::string, RecordedFile>& files) {
  Json& list = summary["files"] = Json::array();
  for (const auto& [name, file] : files)
    list.push_back({{"name", name}, {"checksum", file.checksum}, {"command", file.command}});
  return sealed(std::move(summary));
}

}  // namespace waferfit
