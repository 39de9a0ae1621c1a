#include "io/measurements/quick_rows.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "text/plain_number.hpp"

namespace waferfit {
namespace {

constexpr std::size_t word_bytes = sizeof(std::uint64_t);

std::uint64_t differing_bits(const char* a, const char* b) {
  std::uint64_t x = 0;
  std::uint64_t y = 0;
  std::memcpy(&x, a, word_bytes);
  std::memcpy(&y, b, word_bytes);
  return x ^ y;
}

/// By words, since a call to memcmp would cost more than these few bytes do. `earlier` is not empty, and lies
/// before `at` in the same text. Within a word of the end, the answer is always no.
bool repeats(const char* at, const char* end, std::string_view earlier) {
  const char* const known = earlier.data();
  const std::size_t size = earlier.size();
  if (static_cast<std::size_t>(end - at) < std::max(size, word_bytes)) return false;
  if (size < word_bytes) {
    const std::uint64_t bits = differing_bits(at, known);
    const std::size_t beyond = 8 * (word_bytes - size);
    return (std::endian::native == std::endian::little ? bits << beyond : bits >> beyond) == 0;
  }
  const std::size_t last = size - word_bytes;
  std::uint64_t bits = differing_bits(at + last, known + last);
  for (std::size_t i = 0; i < last; i += word_bytes) bits |= differing_bits(at + i, known + i);
  return bits == 0;
}

}  // namespace

QuickRows::QuickRows(const ColumnMap& map, const Dialect& dialect, const PointValues& constants)
    : sources_(map.points[0]), dialect_(dialect), values_(constants) {
  const auto is_plain = [](const ValueSource& source) {
    return source.column < 0 || takes_plain_numbers(source.format);
  };
  if (map.points.size() != 1 || dialect.delimiter == ' ' ||
      (dialect.decimal_comma && dialect.delimiter == ',') || !std::ranges::all_of(sources_, is_plain))
    return;
  for (std::size_t column = 0; column < map.width; ++column) {
    const auto reads_it = [&](const ValueSource& source) {
      return source.column == static_cast<int>(column);
    };
    const auto role = static_cast<int>(std::ranges::find_if(sources_, reads_it) - sources_.begin());
    Use use = std::ranges::any_of(map.device, reads_it) ? Use::identity : Use::ignored;
    if (std::ranges::count_if(sources_, reads_it) + (use == Use::identity ? 1 : 0) > 1) {
      steps_.clear();
      return;
    }
    if (role < point_roles) use = role == index_of(Role::id) ? Use::current : Use::bias;
    roles_.push_back(role);
    if (use == Use::ignored || steps_.empty() || steps_.back().use != use)
      steps_.push_back({use, column, column, dialect.delimiter});
    steps_.back().last_column = column;
  }
  steps_.back().separator = '\n';
}

void QuickRows::follow(const Fields& raw) {
  following_ = !steps_.empty() && raw.size() == steps_.back().last_column + 1;
  row_of_device_ = 0;
  for (Step& step : steps_) {
    if (!following_ || step.use != Use::identity) continue;
    const std::string_view text(raw[step.first_column].begin(), raw[step.last_column].end());
    following_ = text.find('\n') == std::string_view::npos;
    step.text = {text.data(), text.size() + 1};
  }
}

const char* QuickRows::read_numbers(const char* at, const char* end, const Step& step) {
  for (std::size_t column = step.first_column; column <= step.last_column; ++column) {
    at = read_plain_number(at, end, dialect_.decimal_comma, values_[roles_[column]]);
    if (at == nullptr || *at != (column == step.last_column ? step.separator : dialect_.delimiter))
      return nullptr;
    ++at;
  }
  return at;
}

template <bool SameBias>
const char* QuickRows::read_row(const char* at, const char* end) {
  // A comment could otherwise pass for the text of an ignored column.
  if (at == end || (steps_[0].use == Use::ignored && !is_digit(*at))) return nullptr;
  for (Step& step : steps_) {
    if (step.use == Use::identity || (SameBias && step.use == Use::bias)) {
      const std::string_view earlier = step.use == Use::identity ? step.text : step.seen[row_of_device_];
      if (!repeats(at, end, earlier)) return nullptr;
      at += earlier.size();
    } else if (step.use == Use::ignored) {
      while (*at != dialect_.delimiter && *at != '\n' && *at != '"') ++at;
      if (*at++ != step.separator) return nullptr;
    } else {
      const char* const start = std::exchange(at, read_numbers(at, end, step));
      if (at == nullptr) return nullptr;
      if constexpr (!SameBias) step.text = {start, at};
    }
  }
  return at;
}

__attribute__((noinline, flatten)) const char* QuickRows::read_row_with_new_bias(const char* at,
                                                                                 const char* end) {
  at = read_row<false>(at, end);
  const double temperature = values_[index_of(Role::temp)];
  const ValueSource& source = sources_[index_of(Role::temp)];
  if (at == nullptr || temperature < -273.0) return nullptr;
  if (source.column >= 0 && !source.format.unit.stated && could_be_kelvin(temperature)) return nullptr;
  biases_.resize(std::max(biases_.size(), row_of_device_ + 1));
  biases_[row_of_device_] = FragmentBuilder::bias_of(values_, sources_);
  for (Step& step : steps_) {
    if (step.use != Use::bias) continue;
    step.seen.resize(biases_.size());
    step.seen[row_of_device_] = step.text;
  }
  return at;
}

// Flattened, so that a row costs no calls, even to the number parser.
__attribute__((flatten)) void QuickRows::read(RecordReader& record, FragmentBuilder& builder) {
  if (!following_) return;
  const std::string_view text = record.rest();
  const std::size_t first_row = row_of_device_;
  const char* at = text.data();
  const char* const end = at + text.size();
  for (;; ++row_of_device_) {
    const char* next = row_of_device_ < biases_.size() ? read_row<true>(at, end) : nullptr;
    if (next == nullptr) next = read_row_with_new_bias(at, end);
    if (next == nullptr) break;
    builder.add_point(biases_[row_of_device_], values_, sources_);
    at = next;
  }
  record.skip_lines(row_of_device_ - first_row, static_cast<std::size_t>(at - text.data()));
}

}  // namespace waferfit
