#include "io/text.hpp"

#include <zlib.h>

#include <cstring>

#include "io/limits.hpp"

namespace waferfit {

TextStream::TextStream(const std::filesystem::path& path)
    : path_(path), file_(gzopen(path.c_str(), "rbe"), gzclose) {
  if (!file_) fail("cannot read {}: {}", path.string(), std::strerror(errno));
  if (std::filesystem::is_directory(path)) fail("{} is a folder; name a file in it", path.string());
  read_raw(raw_, 4096);
  encoding_ = detect_encoding(raw_);
  if (encoding_ == Encoding::bytes && raw_.find('\0') != std::string::npos) {
    fail<WrongKind>(
        "{}: not a text file{}", path.string(),
        raw_.starts_with("PK") ? " (it is a zip or .xlsx file: unpack it, or save it as CSV)" : "");
  }
}

void TextStream::read_raw(std::string& raw, std::size_t bytes) {
  const std::size_t before = raw.size();
  raw.resize(before + bytes);
  const int size = gzread(file_.get(), raw.data() + before, static_cast<unsigned>(bytes));
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code == Z_ERRNO) fail("cannot read {}: {}", path_.string(), std::strerror(errno));
  if (code != Z_OK)
    fail("{}: the gzip data is {}; copy the file again", path_.string(),
         code == Z_BUF_ERROR ? "cut short" : "damaged");
  raw.resize(before + static_cast<std::size_t>(size));
  unpacked_ += static_cast<std::size_t>(size);
  if (unpacked_ > limits::whole_file_bytes && gzdirect(file_.get()) == 0 &&
      unpacked_ / limits::gzip_ratio > static_cast<std::size_t>(gzoffset(file_.get()))) {
    fail("{}: unpacks to over {} times its size, which is the limit; if it is real data, unpack it first",
         path_.string(), limits::gzip_ratio);
  }
}

void TextStream::read_more(std::string& text, std::size_t bytes) {
  const std::size_t before = unpacked_;
  if (encoding_ == Encoding::bytes) {
    text += raw_;
    raw_.clear();
    read_raw(text, bytes);
  } else {
    read_raw(raw_, bytes);
    decode_utf16(raw_, encoding_, text);
  }
  ended_ = unpacked_ - before < bytes;
  if (ended_ && !raw_.empty()) fail("{}: the UTF-16 text is cut short; copy the file again", path_.string());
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
      fail("{}: a line is longer than the limit of {} MiB; is this a text file?", path_.string(),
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
      fail("{}: larger than the limit of {} MiB for this kind of file; split it", path_.string(),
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
