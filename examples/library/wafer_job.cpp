// The main job through the library, and then its first steps one by one.

#include <iostream>
#include <waferfit/run.hpp>

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: wafer_job DATA OUTPUT_FOLDER\n";
    return 2;
  }
  try {
    const waferfit::RunSummary summary = waferfit::run({argv[1]}, argv[2]);
    std::cout << summary.devices_ok << " of " << summary.devices << " devices ok, "
              << (summary.verified ? "verified" : "not verified") << '\n';

    const auto wafer = waferfit::read_measurements({argv[1]});
    const auto cards = waferfit::fit_nominal(wafer);
    const auto fits =
        waferfit::fit_devices(wafer, cards, {.free = {waferfit::Parameter::vto, waferfit::Parameter::kp}});
    if (fits.front().status == waferfit::FitStatus::ok)
      std::cout << "the first device has VTO = " << fits.front().values[0] << " V\n";
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
