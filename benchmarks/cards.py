"""Fits BSIM4 cards to IHP's and SKY130's measurements, and has ngspice say how well the written cards do.

Usage: cards.py WAFERFIT MEASURED_FOLDER [PART...], with the parts sizes, temperatures, sky130, scalable, left_out.
It reads the measurements itself, so that its figures rest on nothing of waferfit's but cards.lib.
"""

import csv
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

# Ten times the hum of SKY130's set-up, in amperes.
SKY130_NOISE = 2e-8


class Point(NamedTuple):
    vg: float
    vd: float
    vb: float
    current: float


@dataclass(frozen=True, order=True)
class Size:
    polarity: str
    length: float
    width: float


def micrometres(text: str) -> float:
    return round(float(text) * 1e-6, 12)


def size_of(path: Path) -> Size:
    if found := re.search(r"_([np])mos~W(\d+)u(\d+)_L(\d+)u(\d+)", path.name):
        return Size(found[1] + "mos", micrometres(f"{found[4]}.{found[5]}"), micrometres(f"{found[2]}.{found[3]}"))
    found = re.search(r"__([np])fet.*_w([\dp]+)u_l([\dp]+)u", path.name)
    assert found, path
    return Size(found[1] + "mos", micrometres(found[3].replace("p", ".")), micrometres(found[2].replace("p", ".")))


def read_mdm(path: Path) -> tuple[float, list[Point]]:
    """The temperature, and the points that are not at vd = 0."""
    text = path.read_text()
    stated = re.search(r'\sTEMP\s+"([^"]+)"', text)
    values: dict[str, float] = {}
    names: list[str] = []
    points = []
    for fields in map(str.split, text[text.index("BEGIN_DB") :].lower().splitlines()):
        if fields and fields[0] == "iccap_var":
            values[fields[1]] = float(fields[2])
        elif fields and fields[0].startswith("#"):
            names = [name.lstrip("#") for name in fields if name != "#"]
        elif fields and not fields[0].endswith("_db"):
            values.update(zip(names, map(float, fields), strict=True))
            points.append(Point(values["vg"], values["vd"], values["vb"], values["id"]))
    return float(stated[1]) if stated else 27.0, [point for point in points if abs(point.vd) > 1e-3]


def simulate(library: Path, card: str, size: Size, celsius: float, points: Sequence[Point]) -> list[float]:
    """Stops if ngspice's check of the parameters has anything to say."""
    lines = ["cards", f".include {library}", f".temp {celsius}"]
    lines.append(".option reltol=1e-9 abstol=1e-16 vntol=1e-12 gmin=1e-25")
    for k, point in enumerate(points):
        lines += [f"vd{k} d{k} 0 {point.vd}", f"vg{k} g{k} 0 {point.vg}", f"vb{k} b{k} 0 {point.vb}"]
        lines.append(f"m{k} d{k} g{k} 0 b{k} {card} w={size.width} l={size.length}")
    lines += [".control", "set numdgt=12", "op", "print all", "quit", ".endc", ".end"]
    deck = library.with_name("deck.cir")
    deck.write_text("\n".join(lines))
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    run = subprocess.run(
        ["ngspice", "-b", deck.name], cwd=deck.parent, env=environment, capture_output=True, text=True, timeout=120
    )
    output = run.stdout + run.stderr
    if complaint := re.search(r"(?i).*(warning|fatal|error).*", output):
        sys.exit(f"ngspice on {card} at {size}: {complaint[0]}")
    currents = dict(re.findall(r"vd(\d+)#branch = (\S+)", output))
    return [-float(currents[str(k)]) for k in range(len(points))]


@dataclass
class Score:
    size: Size
    celsius: float
    rms: float
    decades: float
    idsat_error: float


def score(output: Path, files: Iterable[Path], least_current: float = 0.0) -> list[Score]:
    with (output / "nominal.csv").open() as table:
        rows = list(csv.DictReader(table))
    by_size = {Size(row["type"], round(float(row["l"]), 12), round(float(row["w"]), 12)): row["card"] for row in rows}
    by_type = {row["type"]: row["card"] for row in rows}
    curves: dict[tuple[Size, float], list[Point]] = defaultdict(list)
    for path in files:
        celsius, points = read_mdm(path)
        curves[size_of(path), celsius] += points
    scores = []
    for (size, celsius), points in sorted(curves.items()):
        points = [point for point in points if abs(point.current) >= least_current]
        card = by_size.get(size, by_type[size.polarity])
        simulated = simulate(output / "cards.lib", card, size, celsius, points)
        pairs = [(model, point.current) for model, point in zip(simulated, points, strict=True)]
        on_model, on = max(pairs, key=lambda pair: abs(pair[1]))
        squares = [(model - measured) ** 2 / (measured**2 + (1e-3 * on) ** 2) for model, measured in pairs]
        decades = [abs(math.log10(abs(model / measured))) for model, measured in pairs if abs(measured) > 1e-9]
        scores.append(Score(size, celsius, math.sqrt(sum(squares) / len(squares)), median(decades), on_model / on - 1))
    return scores


def show(title: str, scores: Sequence[Score]) -> None:
    for polarity in ("nmos", "pmos"):
        own = [one for one in scores if one.size.polarity == polarity]
        print(
            f"{title}, {len(own)} {polarity}: median rms {median(one.rms for one in own):.2%}, "
            f"worst {max(one.rms for one in own):.2%}, {median(one.decades for one in own):.4f} decades"
        )


class Study:
    def __init__(self, program: Path, measured: Path, scratch: Path) -> None:
        self.program = program
        self.measured = measured
        self.output = scratch / "cards"
        self.all = sorted(measured.glob("ihp-sg13g2/*/*dc_idv*"))
        self.room = [path for path in self.all if "300K" in path.name]
        self.oxides = "--cv=" + ",".join(map(str, measured.glob("ihp-sg13g2/*/*c_oxide*")))

    def fit(self, files: Sequence[Path], *flags: str) -> str:
        """Says how long it took, and which quality checks failed."""
        command = [self.program, "nominal", *files, "--device-model", "bsim4", "-o", self.output, *flags]
        start = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        seconds = time.perf_counter() - start
        with (self.output / "card_checks.csv").open() as table:
            failed = [row["fault"] for row in csv.DictReader(table) if row["passed"] == "no"]
        return f"{seconds:.1f} s for {len(set(map(size_of, files)))} sizes; failed checks: {failed}"

    def sizes(self) -> None:
        print(self.fit(self.room, self.oxides))
        show("a card a size", score(self.output, self.room))

    def temperatures(self) -> None:
        heated = {size_of(path) for path in self.all if path not in self.room}
        files = [path for path in self.all if size_of(path) in heated]
        print(self.fit(files, self.oxides))
        for one in score(self.output, files):
            print(f"{one.size} at {one.celsius:g} °C: Idsat {one.idsat_error:+.2%}, rms {one.rms:.2%}")

    def sky130(self) -> None:
        scores = []
        for transfer in sorted(self.measured.glob("sky130/*/*_m1(*IDVG*")):
            files = [transfer, transfer.with_name(transfer.name.replace("IDVG", "IDVD"))]
            self.fit(files)
            scores += score(self.output, files, SKY130_NOISE)
        show("SKY130's single devices", scores)

    def scalable(self) -> None:
        print(self.fit(self.all, self.oxides, "--scalable"))
        scores = score(self.output, self.all)
        show("one card", [one for one in scores if one.celsius == 27.0])
        print(f"its worst Idsat when hot or cold: {max(abs(s.idsat_error) for s in scores if s.celsius != 27.0):.2%}")

    def left_out(self) -> None:
        for first in range(4):
            left = sorted(set(map(size_of, self.room)))[first::4]
            print(self.fit([path for path in self.room if size_of(path) not in left], self.oxides, "--scalable"))
            show("every fourth size, left out", score(self.output, [one for one in self.room if size_of(one) in left]))


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        study = Study(Path(sys.argv[1]).resolve(), Path(sys.argv[2]), Path(scratch))
        parts: list[Callable[[], None]] = [
            study.sizes,
            study.temperatures,
            study.sky130,
            study.scalable,
            study.left_out,
        ]
        for part in parts:
            if part.__name__ in sys.argv[3:] or len(sys.argv) == 3:
                part()


if __name__ == "__main__":
    main()
