#include "io/text.hpp"

#include "io/limits.hpp"

namespace waferfit {

TextStream::TextStream(const std::filesystem::path& path) : file_(path) {
  file_.read(raw_, 4096);
  encoding_ = detect_encoding(raw_);
  if (encoding_ == Encoding::bytes && raw_.find('\0') != std::string::npos)
    fail<WrongKind>("{}: not a text file", path.string());
}

void TextStream::read_more(std::string& text, std::size_t bytes) {
  std::size_t size = 0;
  if (encoding_ == Encoding::bytes) {
    text += raw_;
    raw_.clear();
    size = file_.read(text, bytes);
  } else {
    size = file_.read(raw_, bytes);
    decode_utf16(raw_, encoding_, text);
  }
  ended_ = size < bytes;
  if (ended_ && !raw_.empty())
    fail("{}: the UTF-16 text is cut short; copy the file again", file_.path().string());
}

bool TextStream::next(std::string& block, std::size_t bytes) {
  block = pending_;
  pending_.clear();
  std::size_t end = 0;
  while (!ended_ && end == 0) {
    read_more(block, bytes);
    // A CR at the very end may be half of a CRLF.
    const std::size_t last = block.find_last_not_of('\r');
    end = last == std::string::npos ? 0 : block.find_last_of("\r\n", last) + 1;
    if (block.size() - end > limits::line_bytes)
      fail("{}: a line is longer than the limit of {} MiB; is this a text file?", file_.path().string(),
           limits::line_bytes >> 20U);
  }
  if (!ended_) {
    pending_.assign(block, end);
    block.resize(end);
  } else {
    while (block.ends_with('\x1A')) block.pop_back();  // the DOS end-of-file mark
    if (!block.empty() && block.back() != '\n') block += '\n';
  }
  normalise_line_ends(block, 0);
  return !block.empty();
}

void TextStream::read_rest(std::string& text) {
  for (std::string block; next(block, std::size_t{1} << 18U);) {
    if (text.size() + block.size() > limits::whole_file_bytes) {
      fail("{}: larger than the limit of {} MiB for this kind of file; split it", file_.path().string(),
           limits::whole_file_bytes >> 20U);
    }
    text += block;
  }
}

std::string read_text(const std::filesystem::path& path) {
  std::string text;
  TextStream(path).read_rest(text);
  return to_utf8(text);
}

}  // namespace waferfit
