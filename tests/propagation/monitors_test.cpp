#include "simulation/planted_model.hpp"

namespace waferfit::test {
namespace {

using Monitors = WithModel;

// ngspice takes the measurements itself, by sweeps of the exported transistor.
TEST_F(Monitors, AreThoseThatNgspiceMeasures) {
  for (const int card : {0, 1}) {
    StatisticalModel model = cmos_model();
    const Bias settings{1.2, 0.05, 0.0, 0.8};
    model.response = DeviceOutputs{{{"gm_max", card, Monitor::gm_max, settings},
                                    {"body_effect", card, Monitor::body_effect, settings},
                                    {"ioff", card, Monitor::ioff, settings}}};
    use(model);
    write("bench.cir", fmt::format(R"(monitors
.lib models.lib tt
.option reltol=1e-6 abstol=1e-18
vin in 0 0
eg g 0 in 0 {0}1
x1 d1 g 0 0 {1}
x2 d2 g 0 b {1}
x3 d3 0 0 0 {1}
v1 d1 0 {0}0.05
v2 d2 0 {0}0.05
v3 d3 0 {0}1.2
vb 0 b {0}0.8
.control
dc vin 0 1.2 1m
let plain = abs(i(v1))
let biased = abs(i(v2))
meas dc low when plain=500n
meas dc high when biased=500n
let gm = vecmax(deriv(plain))
let body = high - low
let off = vecmax(abs(i(v3)))
echo "gm_max,body_effect,ioff" >bench.csv
echo "$&gm,$&body,$&off" >>bench.csv
quit
.endc
.end
)",
                                   card == 0 ? "" : "-", model.cards[card].name));
    must("waferfit export model.json -o . && ngspice -b bench.cir && waferfit corners model.json -o corners");
    for (const char* name : {"gm_max", "body_effect", "ioff"})
      EXPECT_NEAR(csv("corners/corners.csv").number(name, {{"corner", "tt"}}) / csv("bench.csv").number(name),
                  1.0, 1e-3)
          << name;
  }
}

}  // namespace
}  // namespace waferfit::test
