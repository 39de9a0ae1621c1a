#include "devices/ekv/parameters.hpp"
#include "waferfit/synthetic.hpp"

namespace waferfit {

ModelCard synthetic_card(Polarity type) {
  ModelCard card = ekv_model()->default_card(type);
  // In the order of ekv::Id.
  if (type == Polarity::nmos) {
    card.values = {0.4585, 5.8e-4, 6.5e6, 1.81, 0.35, 0.85,   0.3,  0.0,  2.26e-8, 0.0,
                   0.0,    0.019,  -9e-9, 0.0,  0.0,  2.9e-7, 6e-4, -1.5, 0.8};
  } else {
    card.values = {-0.44, 1.7e-4, 1.4e7, 1.2,   0.38, 0.9,  0.45,  0.12, 2.5e-8, 0.06,
                   0.0,   0.0175, -6e-9, -8e-9, 4e-4, 5e-8, -7e-4, -1.1, 1.0};
  }
  return card;
}

}  // namespace waferfit
