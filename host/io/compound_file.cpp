#include "io/compound_file.hpp"

#include <vector>

namespace waferfit {
namespace {

/// Numbers from here up mark the end of a chain, or a special sector.
constexpr std::uint32_t first_special_sector = 0xFFFFFFFA;

/// Equal sectors, and the table that says which follows which.
struct Sectors {
  std::string_view bytes;
  std::size_t size;
  std::string table;

  /// The last one may be short: KITE does not fill it.
  [[nodiscard]] std::string_view at(std::uint32_t sector) const {
    if (sector * size >= bytes.size()) fail("it is cut short");
    return bytes.substr(sector * size, size);
  }

  [[nodiscard]] std::string chain(std::uint32_t sector) const {
    std::string stream;
    for (; sector < first_special_sector; sector = read_at<std::uint32_t>(table, std::size_t{4} * sector)) {
      if (stream.size() > bytes.size()) fail("a chain of sectors runs in a circle");
      stream += at(sector);
    }
    return stream;
  }
};

Sectors main_sectors(std::string_view file) {
  const auto shift = read_at<std::uint16_t>(file, 30);
  if ((shift != 9 && shift != 12) || file.size() < (std::size_t{1} << shift)) fail("its header is damaged");
  Sectors sectors{file.substr(std::size_t{1} << shift), std::size_t{1} << shift, {}};
  // The header lists the first 109 sectors of the table; further lists end in the number of the next.
  std::string_view list = file.substr(76, 436);
  for (auto next = read_at<std::uint32_t>(file, 68), lists = 0U;; ++lists) {
    for (std::size_t at = 0; at + 4 <= list.size(); at += 4) {
      if (const auto sector = read_at<std::uint32_t>(list, at); sector < first_special_sector)
        sectors.table += sectors.at(sector);
    }
    if (next >= first_special_sector || read_at<std::uint32_t>(file, 72) == 0) return sectors;
    if (sectors.table.size() > file.size() || lists * sectors.size > file.size())
      fail("its table of sectors runs in a circle");
    list = sectors.at(next).substr(0, sectors.size - 4);
    next = read_at<std::uint32_t>(sectors.at(next), sectors.size - 4);
  }
}

}  // namespace

std::optional<std::string> read_compound_stream(std::string_view file, std::string_view name) {
  constexpr std::size_t entry_size = 128;
  constexpr std::size_t start_field = 116;
  const Sectors sectors = main_sectors(file);
  const std::string directory = sectors.chain(read_at<std::uint32_t>(file, 48));
  std::string wide_name;
  for (const char c : name) wide_name += std::string{c, '\0'};
  wide_name += std::string(2, '\0');
  for (std::size_t entry = 0; entry + entry_size <= directory.size(); entry += entry_size) {
    if (directory.compare(entry, wide_name.size(), wide_name) != 0) continue;
    const auto start = read_at<std::uint32_t>(directory, entry + start_field);
    const auto size = read_at<std::uint32_t>(directory, entry + start_field + 4);
    // Small streams live in 64-byte sectors inside the root entry's stream.
    const bool small = size < read_at<std::uint32_t>(file, 56);
    const std::string root =
        small ? sectors.chain(read_at<std::uint32_t>(directory, start_field)) : std::string();
    std::string stream = small
                             ? Sectors{root, 64, sectors.chain(read_at<std::uint32_t>(file, 60))}.chain(start)
                             : sectors.chain(start);
    if (stream.size() < size) fail("it is cut short");
    stream.resize(size);
    return stream;
  }
  return std::nullopt;
}

}  // namespace waferfit
