#pragma once

#include "io/measurements/fragments.hpp"

namespace waferfit {

/// Reads rows of plain numbers that belong to the same device as the last row that the general parser read.
/// Anything else it declines, so it cannot change a result. It keeps views of the text that it has seen.
class QuickRows {
 public:
  QuickRows(const ColumnMap& map, const Dialect& dialect, const PointValues& constants);

  /// Takes the device of a row that the general parser has read.
  void follow(const Fields& raw);

  /// Reads as many of the next rows as it can.
  void read(RecordReader& record, FragmentBuilder& builder);

 private:
  enum class Use { ignored, identity, bias, current };

  /// One column, or neighbouring ones that name the device or give the bias.
  struct Step {
    Use use;
    std::size_t first_column;
    std::size_t last_column;
    char separator;
    std::string_view text{};               ///< as last read, with the separator
    std::vector<std::string_view> seen{};  ///< a bias's text, for each of `biases_`
  };

  template <bool SameBias>
  const char* read_row(const char* at, const char* end);
  const char* read_numbers(const char* at, const char* end, const Step& step);
  const char* read_row_with_new_bias(const char* at, const char* end);

  const PointSources& sources_;
  Dialect dialect_;
  PointValues values_;
  std::vector<Step> steps_;  // empty when no row of this file is plain
  std::vector<int> roles_;   // by column
  /// By row of the device. Most devices are measured like the one before, so their biases need no parsing.
  std::vector<Bias> biases_;
  bool following_ = false;
  std::size_t row_of_device_ = 0;
};

}  // namespace waferfit
