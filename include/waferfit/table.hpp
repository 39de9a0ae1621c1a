#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "waferfit/diagnostics.hpp"

namespace waferfit {

/// Named, typed columns of one length. As an input, a column of text may hold numbers, with SPICE suffixes
/// and units. NaN and empty text are gaps.
///
///   Table sigmas;
///   sigmas.add_texts("quantity", {"vt", "idsat"}).add_numbers("sigma", {0.01, 2e-6});
class Table {
 public:
  /// Fits are made in single precision, and stay so.
  using Values = std::variant<std::vector<double>, std::vector<float>, std::vector<std::int64_t>,
                              std::vector<std::string>>;
  struct Column {
    std::string name;
    Values values{};
    std::string unit{};  ///< of an input's bare numbers, such as "mV"; empty for SI
  };
  /// Where a table came from, for messages about it.
  struct Origin {
    std::string name = "the table";
    std::size_t header_line = 0;       ///< 0 when it is not from a file
    std::vector<std::size_t> lines{};  ///< of the rows
    bool decimal_comma = false;        ///< in its text
  };

  Table() = default;
  /// These three throw Error when a column's length is not that of the others.
  explicit Table(std::vector<Column> columns);
  Table& add_numbers(std::string name, std::vector<double> values, std::string unit = {});
  Table& add_texts(std::string name, std::vector<std::string> values);

  [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }
  [[nodiscard]] std::vector<std::string> names() const;
  [[nodiscard]] std::size_t rows() const;

  /// A column as numbers in SI units, or as text. They throw Error when there is none of that name, or text
  /// is not a number.
  [[nodiscard]] std::vector<double> numbers(std::string_view name) const;
  [[nodiscard]] std::vector<std::string> texts(std::string_view name) const;

  /// With the fewest digits that read back exactly, and with text that a spreadsheet would run made harmless.
  [[nodiscard]] std::string csv() const;

  Origin origin;

 private:
  void add(Column column);

  std::vector<Column> columns_;
};

/// Reads a delimited file. `expected` names some columns, which helps to tell the header from titles above
/// it. Throws Error.
Table read_table(const std::filesystem::path& path, const std::vector<std::string>& expected,
                 Diagnostics& diagnostics);

}  // namespace waferfit
