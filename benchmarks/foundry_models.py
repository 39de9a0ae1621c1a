"""Times BSIM4's fits against ngspice, and PSP's start. Usage: foundry_models.py BIN_FOLDER FOUNDRY_FOLDER"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from compare import command, median_seconds, waferfit

DEVICES = 68 * 8 * 9

# The fitted bin alone, and no library, which is the least that ngspice could have to load.
ONE_DEVICE = """one device
.include s/cards.lib
m1 d g 0 0 nmos_w1u_l150n w=1u l=0.15u nrd=0 nrs=0
vd d 0 0
vg g 0 0
.control
dc vd 0.18 1.85 0.18 vg 0.18 1.85 0.18
wrdata currents i(vd)
quit
.endc
.end
"""


def bsim4_fits(foundry: Path) -> None:
    library = foundry / "sky130/src/sky130_fd_pr/models/sky130.lib.spice"
    card = f"--card {library} --section tt --card-name sky130_fd_pr__nfet_01v8"
    command(f"waferfit synth {card} --size 1u:0.15u --supply 1.8 --rows 8 --noise 0.003 -o s")
    name = next(line.split()[1] for line in Path("s/cards.lib").read_text().splitlines() if line.startswith(".model"))
    Path("one.cir").write_text(ONE_DEVICE.replace("nmos_w1u_l150n", name))
    seconds = median_seconds(
        {
            "ngspice": partial(command, "env OMP_THREAD_LIMIT=1 ngspice -b one.cir"),
            "waferfit": waferfit("extract s/wafer.csv --card s/cards.lib --threads 1 -o out"),
        },
        rounds=9,
    )
    if len(Path("currents").read_text().splitlines()) != 100:
        sys.exit("ngspice did not sweep the device")
    each = seconds["waferfit"] / DEVICES
    print(f"ngspice loads and sweeps one device in {1e3 * seconds['ngspice']:.1f} ms")
    print(f"extract on one thread, file to file: {1e3 * each:.2f} ms a device, {seconds['ngspice'] / each:.0f} x")


def psp_start(foundry: Path) -> None:
    folder = foundry / "ihp/models/ngspice"
    Path("point.csv").write_text("w,l,vg,vd\n10u,0.13u,1.2,1.2\n")
    first_current = waferfit(
        f"eval point.csv --device-model {folder}/va/psp103/psp103.va --card {folder}/models/cornerMOSlv.lib "
        "--section mos_tt --card-name sg13_lv_nmos --threads 1"
    )
    print(f"PSP's first current, from the start: {median_seconds({'psp': first_current})['psp']:.2f} s")


def main() -> None:
    programs, foundry = (Path(argument).resolve() for argument in sys.argv[1:3])
    os.environ["PATH"] = f"{programs}:{os.environ['PATH']}"
    with tempfile.TemporaryDirectory(dir=programs.parent) as folder:
        os.chdir(folder)
        bsim4_fits(foundry)
        psp_start(foundry)


if __name__ == "__main__":
    main()
