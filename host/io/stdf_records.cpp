#include "io/stdf_records.hpp"

#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

/// REC_LEN, REC_TYP and REC_SUB.
constexpr std::size_t record_header_bytes = 4;

}  // namespace

StdfRecords::StdfRecords(const std::filesystem::path& path) : stream_(path) {
  if (fill(1) && buffer_[0] == '\0') order_ = std::endian::big;
  next();
  const int processor = required<std::uint8_t>();
  const int version = required<std::uint8_t>();
  if (version != 4) refuse(fmt::format("this is STDF version {}, and only version 4 is read", version));
  if (processor == 0) refuse("its numbers are those of a VAX, which are not read");
}

bool StdfRecords::fill(std::size_t bytes) {
  if (buffer_.size() - next_ >= bytes) return true;
  buffer_.erase(0, next_);
  next_ = 0;
  stream_.read(buffer_, std::size_t{1} << 17U);  // more than any record
  return buffer_.size() >= bytes;
}

bool StdfRecords::next() {
  offset_ += size_;
  size_ = 0;
  if (!fill(1)) return false;
  constexpr std::string_view cut_short = "the file ends within a record; is it cut short?";
  if (!fill(record_header_bytes)) refuse(cut_short);
  body_ = std::string_view(buffer_).substr(next_, record_header_bytes);
  size_ = record_header_bytes + required<std::uint16_t>();
  type_ = 256 * required<std::uint8_t>();
  type_ += required<std::uint8_t>();
  if (!fill(size_)) refuse(cut_short);
  body_ = std::string_view(buffer_).substr(next_ + record_header_bytes, size_ - record_header_bytes);
  next_ += size_;
  return true;
}

std::string_view StdfRecords::take(std::size_t bytes) {
  if (body_.size() < bytes) refuse("a field runs past the end of its record; is the file damaged?");
  const std::string_view field = body_.substr(0, bytes);
  body_.remove_prefix(bytes);
  return field;
}

std::string_view StdfRecords::text() {
  const std::string_view field = take(optional<std::uint8_t>().value_or(0));
  return trim(field.substr(0, field.find('\0')));
}

void StdfRecords::refuse(std::string_view cause) const {
  fail("{}, byte {}: {}", stream_.path().string(), offset_, cause);
}

}  // namespace waferfit
