#pragma once

// Values as bytes, for other ranks and for a run's own working files. Both ends are the same program.

#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

#include "support/fail.hpp"

namespace waferfit {

/// A type that is not plain memory says what it consists of, once for both directions:
///   template <class Archive> void archive(Archive& a, MyType& x) { a(x.first, x.second); }
template <class Direction>
class Archive {
 public:
  template <class... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

 private:
  friend Direction;
  Archive() = default;

  Direction& self() { return static_cast<Direction&>(*this); }

  template <class T>
  void transfer(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      self().raw(&value, sizeof value);
    } else if constexpr (requires {
                           value.resize(0);
                           value.data();
                         }) {
      auto size = static_cast<std::size_t>(value.size());
      self().count(size);
      value.resize(static_cast<decltype(value.size())>(size));
      if constexpr (std::is_trivially_copyable_v<typename T::value_type>) {
        if (size > 0) self().raw(value.data(), size * sizeof(typename T::value_type));
      } else {
        for (auto& element : value) transfer(element);
      }
    } else {
      archive(self(), value);
    }
  }

  template <class... Alternatives>
  void transfer(std::variant<Alternatives...>& value) {
    std::size_t wanted = value.index();
    transfer(wanted);
    std::size_t index = 0;
    ((index++ == wanted ? transfer(value.index() == wanted ? std::get<Alternatives>(value)
                                                           : value.template emplace<Alternatives>())
                        : void()),
     ...);
  }
};

class ByteWriter : public Archive<ByteWriter> {
 public:
  void raw(const void* data, std::size_t size) { bytes.append(static_cast<const char*>(data), size); }
  void count(std::size_t& size) { raw(&size, sizeof size); }

  std::string bytes;
};

class ByteReader : public Archive<ByteReader> {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  void raw(void* data, std::size_t size) {
    require(size);
    std::memcpy(data, rest_.data(), size);
    rest_.remove_prefix(size);
  }
  void count(std::size_t& size) {
    raw(&size, sizeof size);
    require(size);
  }
  [[nodiscard]] bool at_end() const { return rest_.empty(); }

 private:
  void require(std::size_t size) const {
    if (size > rest_.size()) fail("a working file of an earlier run is damaged; run again without `resume`");
  }

  std::string_view rest_;
};

template <class... Values>
std::string to_bytes(Values&... values) {
  ByteWriter writer;
  writer(values...);
  return std::move(writer.bytes);
}

template <class... Values>
void from_bytes(std::string_view bytes, Values&... values) {
  ByteReader reader(bytes);
  reader(values...);
}

}  // namespace waferfit
