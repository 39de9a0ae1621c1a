#include "io/workbook.hpp"

#include <freexl.h>

#include <memory>

#include "io/limits.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

std::string cell_text(const FreeXL_CellValue& cell) {
  switch (cell.type) {
    case FREEXL_CELL_NULL: return {};
    case FREEXL_CELL_INT: return std::to_string(cell.value.int_value);
    case FREEXL_CELL_DOUBLE: return fmt::format("{}", cell.value.double_value);
    default: return cell.value.text_value == nullptr ? std::string() : std::string(trim(cell.value.text_value));
  }
}

}  // namespace

std::vector<Sheet> read_workbook(const std::filesystem::path& path) {
  const auto check = [&](int code) {
    if (code != FREEXL_OK) fail("{}: the workbook is damaged or protected (FreeXL error {}); save it again as .xls or CSV", path.string(), code);
  };
  if (std::filesystem::file_size(path) > limits::whole_file_bytes) fail("{}: larger than the limit of {} MiB", path.string(), limits::whole_file_bytes >> 20U);
  const void* handle = nullptr;
  const int opened = freexl_open(path.c_str(), &handle);
  const std::unique_ptr<const void, int (*)(const void*)> closer(handle, freexl_close);
  check(opened);
  unsigned count = 0;
  check(freexl_get_info(handle, FREEXL_BIFF_SHEET_COUNT, &count));

  std::vector<Sheet> sheets(count);
  std::size_t cells = 0;
  for (unsigned index = 0; index < count; ++index) {
    const char* name = nullptr;
    unsigned rows = 0;
    unsigned short columns = 0;
    check(freexl_get_worksheet_name(handle, static_cast<unsigned short>(index), &name));
    check(freexl_select_active_worksheet(handle, static_cast<unsigned short>(index)));
    check(freexl_worksheet_dimensions(handle, &rows, &columns));
    cells += std::size_t{rows} * columns;
    if (cells > limits::table_cells) fail("{}: more cells than the limit of {}", path.string(), limits::table_cells);
    sheets[index].name = name == nullptr ? "" : name;
    for (unsigned row = 0; row < rows && columns > 0; ++row) {
      Names& texts = sheets[index].rows.emplace_back();
      for (unsigned short column = 0; column < columns; ++column) {
        FreeXL_CellValue cell{};
        check(freexl_get_cell_value(handle, row, column, &cell));
        texts.push_back(cell_text(cell));
      }
    }
  }
  return sheets;
}

}  // namespace waferfit
