#include "io/library_cards.hpp"

#include <cmath>

#include "devices/built_in.hpp"
#include "io/card_settings.hpp"
#include "io/library/spice_library.hpp"

namespace waferfit {
namespace {

/// With more, the user has to say which: a library's flavours cannot be told from measurements.
constexpr std::size_t most_unnamed_devices = 2;

class LibraryDevice final : public CardFamily {
 public:
  LibraryDevice(spice::Library library, CardOrigin origin, const DeviceModelPointer& chosen)
      : library_(std::move(library)), origin_(std::move(origin)) {
    const spice::DeviceKind kind = library_.kind_of(name_);
    model_ = model_for(kind.type, kind.level, chosen);
    if (!model_)
      fail("{}: '{}' is of the module {}; give its Verilog-A file as `device_model`", kind.place,
           excerpt(name_), excerpt(kind.type));
    if (model_ != model_of_level(kind.level) && model_of_level(kind.level))
      fail("{}: '{}' is BSIM4, and not {}; leave out `device_model`", kind.place, excerpt(name_),
           model_->description().title);
  }

  [[nodiscard]] ModelCard at_size(double w, double l) const override {
    Notices told_when_read;
    return make_card(w, l, told_when_read);
  }

  /// At the first of some common sizes that the library has.
  [[nodiscard]] ModelCard example(Notices& notices) const {
    std::string first_error;
    for (const double l : {1e-6, 0.5e-6, 0.15e-6, 2e-6, 10e-6, 0.05e-6}) {
      for (const double w : {1e-6, 5e-6, 10e-6, 20e-6, 0.42e-6, 0.1e-6}) {
        try {
          Notices own;
          ModelCard card = make_card(w, l, own);
          append(notices, own);
          card.w = card.l = 0.0;
          return card;
        } catch (const Error& error) {
          if (first_error.empty()) first_error = error.what();
        }
      }
    }
    throw Error(first_error);
  }

 private:
  ModelCard make_card(double w, double l, Notices& notices) const {
    spice::FlatTransistor flat = library_.flatten(name_, w, l);
    append(notices, flat.warnings);
    for (const char* limit : {"lmin", "lmax", "wmin", "wmax"}) {
      if (!model_->find(limit)) flat.model.by_name.erase(limit);
    }
    if (model_->description().source) pass_over_unknown(flat.model, notices);
    add_instance(flat.instance, w, l, flat.model);
    ModelCard card = card_from_settings(*model_, name_, flat.kind.type, flat.model, notices);
    card.w = w;
    card.l = l;
    card.origin = origin_;
    card.origin->scale = flat.scale;
    return card;
  }

  /// As simulators do, since a library is written for several versions of a module.
  void pass_over_unknown(CardSettings& settings, Notices& notices) const {
    Names unknown;
    std::erase_if(settings.by_name, [&](const auto& setting) {
      const bool known = model_->find(setting.first) || setting.first == "type";
      if (!known) unknown.push_back(excerpt(upper(setting.first)));
      return !known;
    });
    if (!unknown.empty())
      notify(notices, "{}: ignored, since {} has no such parameter: {}", settings.place,
             model_->description().title, join_some(unknown));
  }

  void add_instance(const CardSettings& instance, double w, double l, CardSettings& settings) const {
    constexpr double rounding = 1e-9;
    for (const auto& [key, setting] : instance.by_name) {
      if (key == "w" || key == "l") {
        if (std::abs(setting.value / (key == "w" ? w : l) - 1.0) > rounding)
          fail(
              "{}: the subcircuit changes {} from {:g} to {:g}, which is not supported; name the model "
              "inside it",
              setting.place, upper(key), key == "w" ? w : l, setting.value);
      } else if (model_->find(key)) {
        settings.by_name.insert_or_assign(key, setting);
      } else if (key != "m" || setting.value != 1.0) {
        fail("{}: {} has no instance parameter {}", setting.place, model_->description().title,
             excerpt(upper(key)));
      }
    }
  }

  spice::Library library_;
  CardOrigin origin_;
  std::string name_ = origin_.device;
  DeviceModelPointer model_;
};

}  // namespace

std::vector<ModelCard> read_library_cards(const std::filesystem::path& path, const std::string& section,
                                          Names names, const DeviceModelPointer& chosen, Notices& notices) {
  const spice::Library library(path, section, notices);
  if (names.empty()) {
    names = library.devices();
    if (names.empty()) fail("{}: no transistor was found in this library", path.string());
    if (names.size() > most_unnamed_devices)
      fail("{}: choose among its {} with `card_names`: {}", path.string(),
           counted(names.size(), "transistor"), printable(join_some(names, 100)));
  }
  std::vector<ModelCard> cards;
  for (const std::string& name : names) {
    const CardOrigin origin{std::filesystem::absolute(path).lexically_normal(), section, name};
    const auto device = std::make_shared<const LibraryDevice>(library, origin, chosen);
    cards.push_back(device->example(notices));
    cards.back().family = device;
  }
  return cards;
}

}  // namespace waferfit
