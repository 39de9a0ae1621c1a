// IC-CAP measured data (MDM). Variables go by their names, since node letters vary between labs.

#include <algorithm>

#include "io/measurements/formats.hpp"

namespace waferfit {
namespace {

class MdmParser {
 public:
  explicit MdmParser(const FileReading& reading) : reading_(reading) {}

  void read(std::string_view text) {
    RecordReader record(text, ' ');
    while (record.next()) {
      const Fields& fields = record.fields();
      if (record.is_blank() || fields[0].starts_with('!')) continue;
      if (!keyword(fields[0])) statement(record);
    }
    if (section_ == "BEGIN_DB") fail_at(record.line(), "the file ends before END_DB; is it cut short?");
    if (blocks_ == 0) fail_at(record.line(), "the file has no BEGIN_DB block of data; is it cut short?");
  }

 private:
  bool keyword(std::string_view word) {
    static const Names keywords =
        words("BEGIN_HEADER END_HEADER ICCAP_INPUTS ICCAP_OUTPUTS ICCAP_VALUES USER_INPUTS BEGIN_DB END_DB");
    const int index = is_letter(word.empty() ? ' ' : word[0]) ? index_of(keywords, word) : -1;
    if (index < 0) return false;
    section_ = keywords[index];
    finish_block();
    return true;
  }

  void statement(const RecordReader& record) {
    const Fields& fields = record.fields();
    if (section_ == "ICCAP_INPUTS") {
      read_input(fields);
    } else if (section_ == "ICCAP_VALUES" && fields.size() > 1 && !fields[1].empty()) {
      const std::string_view name = fields[0].substr(fields[0].find_last_of('.') + 1);
      set_constant(name, fields[1]);
    } else if (section_ == "BEGIN_DB") {
      read_block_line(record);
    }
  }

  /// "vd V D GROUND SMU1 0.1 CON 1.2": name, mode, two nodes, unit, compliance, sweep.
  void read_input(const Fields& fields) {
    if (fields.size() < 8) return;
    const std::string name = lower(fields[0]);
    if (same_letters(fields[1], "I")) {
      if (const auto terminal = name.starts_with('i') ? recognise("v" + name.substr(1)) : std::nullopt)
        constants_[terminal->role].doubt = fmt::format(
            "the input '{}' forces a current, and its voltage was not recorded", excerpt(fields[0]));
      return;
    }
    const auto spelling = recognise(name);
    const bool steady = same_letters(fields[6], "CON");
    if (!spelling) {
      if (same_letters(fields[1], "V") && !(steady && parse_number(fields[7]) == 0.0) &&
          !is_known_heading(name, reading_.options))
        notify(reading_.report.notes,
               "the input '{}' is not at 0 V, and is not used since its terminal is unknown",
               excerpt(fields[0]));
      return;
    }
    if (spelling->role == Role::vd) compliance_ = parse_number(fields[5]).value_or(0.0);
    if (spelling->role == Role::vs) source_node_ = upper(fields[2]);
    if (same_letters(fields[1], "V") && !spelling->reversed) references_[name] = upper(fields[3]);
    constants_[spelling->role].doubt =
        fmt::format("the input '{}' is swept, and was not recorded", excerpt(fields[0]));
    if (steady) set_constant(fields[0], fields[7]);
  }

  void set_constant(std::string_view name, std::string_view value) {
    const auto spelling = recognise(name);
    if (spelling)
      constants_[spelling->role] = {spelling->reversed ? negated(value) : std::string(value),
                                    spelling->from_source};
  }

  /// An input is the voltage between its two nodes, whatever its name suggests.
  void refer_to_nodes(std::size_t line) {
    for (const auto& [name, node] : references_) {
      const Role role = recognise(name).value_or(Spelling{}).role;
      const bool grounded = node == "GROUND" || node == "GND" || node == "0";
      if (index_of(role) > index_of(Role::vb) || reading_.file.given.contains(role)) continue;
      if (!grounded && (node != source_node_ || role == Role::vs))
        fail_at(line,
                "the input '{}' is measured from node {}, which is neither ground nor the source; save it "
                "from one of those",
                excerpt(name), excerpt(node));
      for (PointSources& point : map_.points) {
        ValueSource& source = point[index_of(role)];
        if (source.column < 0 || same_letters(source.heading, name)) source.spelling.from_source = !grounded;
      }
    }
  }

  void read_block_line(const RecordReader& record) {
    const Fields& fields = record.fields();
    if (same_letters(fields[0], "ICCAP_VAR") || same_letters(fields[0], "USER_VAR")) {
      if (fields.size() < 3) fail_at(record.line(), "expected 'ICCAP_VAR NAME VALUE'");
      set_constant(fields[1], fields[2]);
    } else if (fields[0].starts_with('#') && !builder_) {
      Header header{{' '}, {}, record.line()};
      for (std::string_view name : fields) {
        if (name.starts_with('#')) name.remove_prefix(1);
        if (!name.empty()) header.names.push_back(to_utf8(name));
      }
      map_ = reading_.map(header, constants_, compliance_);
      refer_to_nodes(record.line());
      builder_.emplace(map_, record.line());
    } else if (!builder_) {
      fail_at(record.line(), "expected a row of names that starts with '#' before the numbers");
    } else if (!record.is_comment()) {
      check_width(record, map_.width);
      builder_->add_row(fields, record.line());
    }
  }

  void finish_block() {
    if (!builder_) return;
    reading_.sink(builder_->finish());
    builder_.reset();
    ++blocks_;
  }

  const FileReading& reading_;
  std::string section_;
  Constants constants_;
  std::map<std::string, std::string> references_;  // each input's second node
  std::string source_node_ = "S";
  double compliance_ = 0.0;
  ColumnMap map_;
  std::optional<FragmentBuilder> builder_;
  int blocks_ = 0;
};

}  // namespace

bool is_mdm(std::string_view start) {
  Lines lines(start);
  for (std::string_view line; lines.number() < 100 && lines.next(line);) {
    if (same_letters(trim(line), "BEGIN_HEADER")) return true;
  }
  return false;
}

void read_mdm(const FileReading& reading, std::string_view text) {
  reading.report.format = "IC-CAP MDM";
  MdmParser(reading).read(text);
}

}  // namespace waferfit
