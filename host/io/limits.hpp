#pragma once

// Limits on input. They are far above real use, and keep a damaged file from exhausting the machine.
// docs/formats.md lists them.

#include <cstddef>

namespace waferfit::limits {

inline constexpr std::size_t line_bytes = std::size_t{4} << 20U;
inline constexpr std::size_t columns = 100'000;
inline constexpr std::size_t points_per_device = 1'000'000;
/// Of JSON, TOML, XML and folders.
inline constexpr int nesting = 64;
/// Files that are held whole: all but measurement CSVs, which are streamed.
inline constexpr std::size_t whole_file_bytes = std::size_t{256} << 20U;
inline constexpr std::size_t table_cells = 30'000'000;
/// A gzip file may unpack to `whole_file_bytes`, or to this many times its size if that is more.
inline constexpr std::size_t gzip_ratio = 100;
/// Files in an .xlsx workbook. Those that are read may unpack to `whole_file_bytes` in all.
inline constexpr std::size_t zip_entries = 5000;
/// A measurement table up to this size may have settings among its rows and below them.
inline constexpr std::size_t loose_table_bytes = std::size_t{16} << 20U;
inline constexpr std::size_t table_sections = 10'000;
inline constexpr std::size_t json_keys = 5000;
/// Cards, parameters, factors or outputs in a model.
inline constexpr std::size_t model_entries = 5000;
inline constexpr std::size_t pattern_sites = 1'000'000;
/// Lines that are searched for a table's header.
inline constexpr int preamble_lines = 1000;
/// A SPICE library with all that it includes. What is included twice counts twice.
inline constexpr std::size_t library_bytes = std::size_t{256} << 20U;
inline constexpr std::size_t library_statements = 2'000'000;
inline constexpr std::size_t library_parameters = 1'000'000;
inline constexpr std::size_t library_includes = 10'000;
/// Of includes, of subcircuits and of `.if`, each.
inline constexpr std::size_t library_nesting = 32;
/// Brackets, functions and parameters that wait for each other's values.
inline constexpr std::size_t expression_nesting = 200;
/// Steps to flatten one device or to list all; a step is about one character of an expression.
inline constexpr std::size_t library_work = 10'000'000;

}  // namespace waferfit::limits
