"""What 100 time bounds cost, against the longest one alone.

    python benchmarks/sweeps.py [--jobs N] [--repeats 3]

Each figure is the best time of a whole `Model.sweep` call, which explores the chain anew. With `--jobs`
it includes starting a worker.
"""

import argparse
import json
import time
from collections.abc import Sequence
from importlib.resources import files

import csl

_HORIZONS = range(24, 2401, 24)
_CASES = ((4, True), (12, True), (40, True), (20, False))
"""The omission degree of the wireless model, and whether to reduce its chain."""
_FORMULAS = ('P=? [ F<=T_CFP "fail" ]', 'P<1e-3 [ F<=T_CFP "fail" ]')


def _seconds(model: csl.Model, formula: str, horizons: Sequence[int], jobs: int, reduce: bool) -> float:
    start = time.perf_counter()
    results = model.sweep(formula, {"T_CFP": horizons}, jobs=jobs, reduce=reduce)
    seconds = time.perf_counter() - start
    if not all(
        (result.precise or result.verdict in ("true", "false")) and result.error is None for result in results
    ):
        raise SystemExit(f"the sweep missed its precision:\n{results}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    folder = files("properties.wireless")
    for degree, reduce in _CASES:
        model = csl.load(str(folder / "group.san"), {"OD": degree}, properties=str(folder / "group.csl"))
        for formula in _FORMULAS:
            states = model.check(formula, reduce=reduce).states  # This also loads the kernels.
            timings = [
                [
                    _seconds(model, formula, horizons, arguments.jobs, reduce)
                    for horizons in (_HORIZONS[-1:], _HORIZONS)
                ]
                for _ in range(arguments.repeats)
            ]
            one, hundred = (round(min(column), 4) for column in zip(*timings, strict=True))
            figures = {"longest": one, "hundred": hundred, "ratio": round(hundred / one, 2)}
            print(
                json.dumps({"OD": degree, "reduce": reduce, "formula": formula, "states": states, **figures}),
                flush=True,
            )


if __name__ == "__main__":
    main()
