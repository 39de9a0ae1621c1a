#pragma once

// The XML files in a zip archive, on minizip and expat.

#include <functional>
#include <memory>
#include <string>
#include <string_view>

namespace waferfit {

/// Names are without their namespace's prefix.
struct XmlElement {
  std::string_view name;
  const char** attributes;

  /// Empty when there is none.
  [[nodiscard]] std::string_view attribute(std::string_view wanted) const;
};

struct XmlHandler {
  std::function<void(const XmlElement&)> open = [](const XmlElement&) {};
  /// With the text since the last tag.
  std::function<void(std::string_view name, std::string_view text)> close = [](std::string_view,
                                                                               std::string_view) {};
};

/// Its errors are the end of a sentence that starts "it cannot be read, because".
class ZipArchive {
 public:
  /// The bytes must outlive it.
  explicit ZipArchive(std::string_view bytes);
  ZipArchive(const ZipArchive&) = delete;
  ZipArchive& operator=(const ZipArchive&) = delete;
  ~ZipArchive() = default;

  /// Streams one file through the handler. Returns false when there is none of that name.
  bool parse(const std::string& name, const XmlHandler& handler);

  /// What minizip reads from.
  struct Memory {
    std::string_view bytes;
    std::size_t position = 0;
  };

 private:
  Memory memory_;
  std::unique_ptr<void, int (*)(void*)> zip_;
  std::size_t unpacked_ = 0;
};

}  // namespace waferfit
