"""What `next-test` promises for a real cell, beside what a real log of that sort then gives.

    IDENT_DATA=FOLDER python benchmarks/next_test.py

The LG HG2 cell is fitted on two drive cycles at 25 °C. Nobody ran our profiles on it, so the nearest log stands in.
"""

import os
from pathlib import Path

import ident

FOLDER = Path(os.environ["IDENT_DATA"], "lg-hg2")
# The flight, the test, and the log that stands in for it with its kind and ambient.
CASES = (
    ({"ambient_c": 25, "threshold_soc": 0.3}, "slow discharge", ("25c/c20.mat", "slow", 25)),
    ({"ambient_c": 0, "cutoff_v": 3.1}, "cold run", ("0c/mixed1.mat", "flight", 0)),
)


def advice(flight: dict[str, float], *added: tuple[str, str, int]) -> ident.NextTest:
    logs = [("25c/mixed1.mat", "flight", 25), ("25c/mixed2.mat", "flight", 25), *added]
    campaign = {
        "battery": {"cells_in_series": 1, "rated_capacity_ah": 3.0},
        "logs": [{"file": FOLDER / name, "kind": kind, "ambient_c": c, "split": "train"} for name, kind, c in logs],
    }
    return ident.next_test(campaign, power_w=15, quick=True, **flight)


if __name__ == "__main__":
    print("| Flight at 15 W | Best test | Before (s) | Promised (s) | Added | After (s) |\n|---|---|--:|--:|---|--:|")
    for flight, test, log in CASES:
        before, after = advice(flight), advice(flight, log)
        print(
            f"| {flight} | {before.best} | {before.time_s:.0f} ± {before.margin_s:.0f} "
            f"| ± {before.tests.margin_s[test]:.0f} | {log[0]} | {after.time_s:.0f} ± {after.margin_s:.0f} |"
        )
