#pragma once

// The records of a Standard Test Data Format file, version 4, one at a time.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <optional>

#include "io/byte_stream.hpp"

namespace waferfit {

class StdfRecords {
 public:
  /// 256 times REC_TYP, plus REC_SUB.
  enum Type : int {
    lot_start = 0x010A,        // MIR
    lot_end = 0x0114,          // MRR
    wafer_start = 0x020A,      // WIR
    wafer_end = 0x0214,        // WRR
    part_start = 0x050A,       // PIR
    part_end = 0x0514,         // PRR
    one_result = 0x0F0A,       // PTR
    several_results = 0x0F0F,  // MPR
  };

  /// Reads the first record, which gives the byte order. Throws Error.
  explicit StdfRecords(const std::filesystem::path& path);

  /// Returns false at the end. Throws Error when that comes within a record.
  bool next();
  [[nodiscard]] int type() const { return type_; }

  /// The next field. A record may end before its later fields.
  template <class T>
  std::optional<T> optional() {
    if (body_.empty()) return std::nullopt;
    std::array<char, sizeof(T)> bytes{};
    std::ranges::copy(take(sizeof(T)), bytes.begin());
    if (order_ != std::endian::native) std::ranges::reverse(bytes);
    return std::bit_cast<T>(bytes);
  }

  template <class T>
  T required() {
    const std::optional<T> value = optional<T>();
    if (!value) refuse("a record lacks a field that it must have");
    return *value;
  }

  /// Trimmed; empty when the record has ended.
  std::string_view text();
  void skip(std::size_t bytes) { body_.remove_prefix(std::min(bytes, body_.size())); }

  /// Throws Error, which names the file and the record's place in it.
  [[noreturn]] void refuse(std::string_view cause) const;

 private:
  std::string_view take(std::size_t bytes);
  bool fill(std::size_t bytes);

  ByteStream stream_;
  std::string buffer_;
  std::size_t next_ = 0;    // in the buffer
  std::size_t offset_ = 0;  // of the present record, in the file
  std::size_t size_ = 0;    // of the present record
  std::string_view body_;
  std::endian order_ = std::endian::little;
  int type_ = 0;
};

}  // namespace waferfit
