"""Holds every figure of our own methods that no clock decides to its floor in floors.toml."""

import argparse
import sys
import time
import tomllib
from pathlib import Path
from typing import TypeAlias

import check_exact
import check_noisy
import generated
import harness
import pool
import questions
import reactor
from figures import Figure

FLOORS = Path(__file__).parent / "floors.toml"

PARTS = {
    "rigs": check_noisy.rig_figures,
    "field": check_noisy.field_figures,
    "predict": questions.coverage_figures,
    "cutest": check_exact.cutest_figures,
    "paper": check_exact.paper_figures,
    "reactor": reactor.measure,
    "generated": generated.measure,
}

Floors: TypeAlias = dict[str, dict[str, float]]
"""By figure: `at_least` or `at_most`, and what the `release` measured."""


def key(figure: Figure) -> str:
    return "at_least" if figure.higher_is_better else "at_most"


def judge(figures: list[Figure], floors: Floors) -> tuple[str, list[str]]:
    """The table of a part, and a line for each figure that fell."""
    rows, fallen = [], []
    for figure in figures:
        recorded = floors.get(figure.name, {})
        floor, bound, verdict = recorded.get(key(figure)), "", "no floor yet"
        if floor is not None:
            bound = f"{'≥' if figure.higher_is_better else '≤'} {floor:g}"
            verdict = "" if figure.keeps(floor) else "FELL"
        if verdict == "FELL":
            fallen.append(f"{figure.name}: {figure.value:g}, and must be {bound}")
        rows.append([figure.name, f"{figure.value:g}", bound, recorded.get("release", ""), verdict])
    measured = {figure.name for figure in figures}
    fallen += [
        f"{name}: has a floor, but was not measured" for name in floors if name not in measured
    ]
    return harness.table(["figure", "measured", "floor", "release", ""], rows), fallen


def tighten(figures: list[Figure], floors: Floors, is_release: bool) -> None:
    for figure in figures:
        recorded = floors.setdefault(figure.name, {})
        stricter = max if figure.higher_is_better else min
        recorded[key(figure)] = stricter(recorded.get(key(figure), figure.floor), figure.floor)
        if is_release:
            recorded["release"] = figure.value


def save(part: str, floors: Floors) -> None:
    text = FLOORS.read_text()
    lines = [text.split("\n\n")[0].rstrip()]
    for name, figures in (tomllib.loads(text) | {part: floors}).items():
        lines.append(f"\n[{name}]")
        for figure, recorded in figures.items():
            entries = ", ".join(f"{side} = {value:g}" for side, value in recorded.items())
            lines.append(f'"{figure}" = {{ {entries} }}')
    FLOORS.write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"among {', '.join(PARTS)} (default: all)")
    parser.add_argument(
        "--record",
        choices=["floors", "release"],
        help="tighten the floors to this build, and with `release` also note its figures",
    )
    pool.add_option(parser)
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"no part {unknown[0]}; there are {', '.join(PARTS)}")

    fallen = []
    for part in arguments.parts or PARTS:
        began = time.monotonic()
        figures = list(PARTS[part](arguments.jobs))
        floors = tomllib.loads(FLOORS.read_text()).get(part, {})
        if arguments.record:
            tighten(figures, floors, arguments.record == "release")
            save(part, floors)
        table, lines = judge(figures, floors)
        print(f"{part}, in {time.monotonic() - began:.0f} s:\n\n{table}", flush=True)
        fallen += [f"{part}: {line}" for line in lines]
    if fallen:
        sys.exit("\n".join(["These figures fell:", *fallen]))
    print("Every figure keeps its floor.")


if __name__ == "__main__":
    main()
