#pragma once

// One reader a format. Each finds the tables in its file and hands them to a FragmentBuilder.

#include "io/measurements/fragments.hpp"
#include "io/text.hpp"

namespace waferfit {

/// What was understood of one file.
struct FileReport {
  std::filesystem::path path;
  std::string format;
  std::string skipped;  ///< why, if it was
  Names understood;
  Names unused;
  Notices notes;  ///< without the file's name, so that those of many files can be joined
};

/// What a format's reader works with.
struct FileReading {
  const DataFile& file;
  const ReadOptions& options;
  const FragmentSink& sink;
  FileReport& report;

  /// map_columns, recorded in the report.
  [[nodiscard]] ColumnMap map(const Header& header, const Constants& from_header,
                              double compliance = 0.0) const;
};

/// `start` is the first block of `stream`.
void read_csv(const FileReading& reading, TextStream& stream, std::string start,
              const Constants& from_header = {}, double compliance = 0.0);

bool is_mdm(std::string_view start);
void read_mdm(const FileReading& reading, std::string_view text);

/// EasyEXPERT's export with the test's settings above a plain table.
bool is_easyexpert_table(std::string_view start);
void read_easyexpert_table(const FileReading& reading, TextStream& stream, const std::string& start);

/// EasyEXPERT's export with DataName and DataValue rows.
bool is_easyexpert_records(std::string_view start);
void read_easyexpert_records(const FileReading& reading, std::string_view text);

bool is_sentaurus_plot(std::string_view start);
void read_sentaurus_plot(const FileReading& reading, std::string_view text);

/// ngspice's raw file, as text or binary.
void read_spice_raw(const FileReading& reading);

/// An .xls or .xlsx workbook.
void read_sheets(const FileReading& reading);

/// Picks the reader by the file's content. Throws WrongKind for a file that holds no I-V data.
void read_file(const FileReading& reading);

}  // namespace waferfit
