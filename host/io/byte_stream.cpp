#include "io/byte_stream.hpp"

#include <zlib.h>

#include <cstring>

#include "io/limits.hpp"
#include "support/fail.hpp"

namespace waferfit {

ByteStream::ByteStream() : file_(nullptr, gzclose) {}

ByteStream::ByteStream(const std::filesystem::path& path)
    : path_(path), file_(gzopen(path.c_str(), "rbe"), gzclose) {
  if (!file_) fail("cannot read {}: {}", path.string(), std::strerror(errno));
  if (std::filesystem::is_directory(path)) fail("{} is a folder; name a file in it", path.string());
}

std::size_t ByteStream::read(std::string& into, std::size_t bytes) {
  const std::size_t before = into.size();
  into.resize(before + bytes);
  const int size = gzread(file_.get(), into.data() + before, static_cast<unsigned>(bytes));
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code == Z_ERRNO) fail("cannot read {}: {}", path_.string(), std::strerror(errno));
  if (code != Z_OK)
    fail("{}: the gzip data is {}; copy the file again", path_.string(),
         code == Z_BUF_ERROR ? "cut short" : "damaged");
  into.resize(before + static_cast<std::size_t>(size));
  unpacked_ += static_cast<std::size_t>(size);
  if (unpacked_ > limits::whole_file_bytes && gzdirect(file_.get()) == 0 &&
      unpacked_ / limits::gzip_ratio > static_cast<std::size_t>(gzoffset(file_.get()))) {
    fail("{}: unpacks to over {} times its size, which is the limit; if it is real data, unpack it first",
         path_.string(), limits::gzip_ratio);
  }
  return static_cast<std::size_t>(size);
}

std::string read_bytes(const std::filesystem::path& path) {
  std::string bytes;
  for (ByteStream stream(path); stream.read(bytes, std::size_t{1} << 18U) > 0;) {
    if (bytes.size() > limits::whole_file_bytes)
      fail("{}: larger than the limit of {} MiB", path.string(), limits::whole_file_bytes >> 20U);
  }
  return bytes;
}

FileKind kind_of_file(const std::filesystem::path& path) {
  using namespace std::string_view_literals;
  constexpr std::size_t telling_bytes = 1024;
  if (!std::filesystem::is_regular_file(path)) return FileKind::text;
  std::string start;
  ByteStream(path).read(start, telling_bytes);
  if (start.starts_with("\xD0\xCF\x11\xE0") || start.starts_with("PK\x03\x04")) return FileKind::workbook;
  // STDF opens with a record of two bytes, type 0 and subtype 10, in either byte order.
  if (start.starts_with("\x02\x00\x00\x0A"sv) || start.starts_with("\x00\x02\x00\x0A"sv))
    return FileKind::stdf;
  const bool raw = start.starts_with("Title:") && start.find("\nPlotname:") != std::string::npos;
  return raw ? FileKind::spice_raw : FileKind::text;
}

}  // namespace waferfit
