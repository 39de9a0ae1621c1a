#include "cli/flag_names.hpp"

namespace waferfit::cli {

std::string_view flag_for(Option option) {
  switch (option) {
    case Option::constants: return "--set";
    case Option::columns: return "--column";
    case Option::units: return "--unit";
    case Option::sweep: return "--sweep";
    case Option::card_names: return "--card-name";
    case Option::section: return "--section";
    case Option::device_model: return "--device-model";
    case Option::drawn_sizes: return "--size";
    case Option::missing: return "--missing";
    case Option::retests: return "--retests";
    case Option::outliers: return "--outliers";
    case Option::sizes: return "--sizes";
    case Option::free: return "--free";
    case Option::floor: return "--floor";
    case Option::max_rms: return "--max-rms";
    case Option::scalable: return "--scalable";
    case Option::length_bins: return "--length-bins";
    case Option::width_bins: return "--width-bins";
    case Option::recentre: return "--recentre";
    case Option::recipe: return "--recipe";
    case Option::capacitances: return "--cv";
    case Option::points: return "--points";
    case Option::point_count: return "--count";
    case Option::parameters: return "--parameters";
    case Option::blocks: return "--block";
    case Option::pairs: return "--pairs";
    case Option::known: return "--known";
    case Option::transforms: return "--transform";
    case Option::weights: return "--weight";
    case Option::quadratic: return "--quadratic";
    case Option::ratio: return "--mode";
    case Option::oxide_thickness: return "--tox";
    case Option::design: return "--design";
    case Option::timeout: return "--timeout";
    case Option::samples: return "--samples";
    case Option::sampler: return "--sampler";
    case Option::limits: return "--limit";
    case Option::against: return "--against";
    case Option::cards_to_keep: return "--write-cards";
    case Option::samples_to_keep: return "--write-samples";
    case Option::effects: return "--effect";
    case Option::circuit: return "--circuit";
    case Option::outputs: return "--outputs";
    case Option::threshold_parameters: return "--vt-parameters";
    case Option::width_parameters: return "--width-parameters";
    case Option::length_parameters: return "--length-parameters";
    case Option::n_output: return "--n-output";
    case Option::p_output: return "--p-output";
    case Option::user: return "--corner";
    case Option::calibrated: return "--calibrate";
    case Option::varied: return "--vary";
    case Option::worst: return "--worst";
    case Option::verilog_a: return "--verilog-a";
    case Option::geometries: return "--geometry";
    case Option::backend: return "--backend";
    case Option::output: return "-o";
    case Option::resume: return "--resume";
  }
  return name_of(option);
}

std::string with_flags(std::string_view message) {
  return spell_options(message, [](Option option, std::string_view value) {
    return std::string(flag_for(option)).append(value.empty() ? "" : " ").append(value);
  });
}

}  // namespace waferfit::cli
