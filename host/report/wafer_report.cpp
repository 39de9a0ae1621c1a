#include "report/reports.hpp"
namespace waferfit {
std::string wafer_report(const ReportHeading&, const std::vector<CardResult>&, const std::vector<Parameter>&, const std::vector<PointCheck>&, const Tally*) { return {}; }
}
