"""The time of one cost evaluation in the annealing batch.

python benchmarks/batch.py CAMPAIGN
"""

import sys
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from ident.campaign import load_campaign
from ident.fitting.data import read_campaign_logs
from ident.fitting.setup import FitSetup
from ident.fitting.stages import STARTS
from ident.models.registry import MODELS


def main(path: str) -> None:
    campaign = load_campaign(path)
    flights = [each for each in read_campaign_logs(campaign, 0) if (each.kind, each.split) == ("flight", "train")]
    for name in ("circuit", "thevenin"):
        setup = FitSetup(MODELS[name], campaign.battery, flights, {}, {})
        problem = setup.problem(setup.default_terms, list(setup.coarse.values()), 0.01)
        points = np.random.default_rng(0).random((STARTS, problem.size))
        with threadpool_limits(1):
            seconds = np.median(timeit.repeat(lambda: problem.costs(points), number=1, repeat=100))  # noqa: B023
        blocks, logged_s = sum(len(log.share) for log in problem.logs), sum(each.log.time_s[-1] for each in flights)
        each_ns = 1e9 * seconds / STARTS
        print(f"{name}: {each_ns / blocks:.0f} ns a block and candidate, {each_ns / logged_s:.1f} ns a second of log")


if __name__ == "__main__":
    main(sys.argv[1])
