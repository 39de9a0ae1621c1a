#pragma once

// The one way in for text: gzip, UTF-16, byte-order marks and line ends are dealt with here.

#include <filesystem>
#include <string>
#include <string_view>

#include "io/byte_stream.hpp"
#include "support/fail.hpp"
#include "text/encoding.hpp"
#include "text/lines.hpp"

namespace waferfit {

/// The file is not of the kind that a reader takes. In a folder, such files are skipped with a notice.
class WrongKind : public Error {
 public:
  using Error::Error;
};

/// Bytes that only the caller can place: it knows the file, and the lines before this block.
struct LineError : std::runtime_error {
  LineError(std::size_t at, const std::string& cause) : std::runtime_error(cause), line(at) {}
  std::size_t line;
};

template <class... Args>
[[noreturn]] void fail_at(std::size_t line, fmt::format_string<Args...> format, Args&&... args) {
  throw LineError(line, fmt::format(format, std::forward<Args>(args)...));
}

/// Runs `read`, and puts the file's name before any LineError.
template <class Read>
auto in_file(const std::filesystem::path& path, const Read& read) {
  try {
    return read();
  } catch (const LineError& error) {
    fail("{}:{}: {}", path.string(), error.line, error.what());
  }
}

/// Reads a file as blocks of whole lines that each end in LF. Bytes of a legacy code page pass through:
/// use to_utf8 on text that is kept.
class TextStream {
 public:
  explicit TextStream(const std::filesystem::path& path);
  /// One that is at its end, to go with text that is in memory.
  TextStream() : ended_(true) {}

  /// Replaces `block` with about `bytes` more. Returns false at the end.
  bool next(std::string& block, std::size_t bytes);

  /// Gives text back, to be the start of the next block.
  void put_back(std::string_view text) { pending_.insert(0, text); }

  /// Appends all that is left. Throws Error beyond limits::whole_file_bytes.
  void read_rest(std::string& text);

  [[nodiscard]] bool at_end() const { return ended_ && pending_.empty(); }

 private:
  void read_more(std::string& text, std::size_t bytes);

  ByteStream file_;
  Encoding encoding_ = Encoding::bytes;
  std::string raw_;      // read, and not yet decoded
  std::string pending_;  // decoded, and not yet given out
  bool ended_ = false;
};

/// The whole file, as UTF-8 with LF line ends.
std::string read_text(const std::filesystem::path& path);

}  // namespace waferfit
