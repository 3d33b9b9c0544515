"""A pack's measured capacities, and the cycle at which they will reach the limit."""

from dataclasses import dataclass

from ident.store.ledger import Ledger, Publication
from ident.store.policy import Policy
from ident.store.standing import health_of, when_new

MIN_POINTS = 4  # A line takes two, and the rest show the scatter about it.
# The width of a 95 % interval: twice `Z95`, whose module loads libraries that `history` does without.
_INTERVAL_DEVIATIONS = 3.92


@dataclass(frozen=True)
class FadeForecast:
    """The cycle of retirement, with its 95 % interval. None is beyond what the points can tell.

    Attributes:
        summary: The forecast as a sentence, or why there is none.
        cycle: The cycle at which the median forecast reaches the limit.
        earliest: The cycle at which the interval begins.
        latest: The cycle at which it ends.
        band: Rows of (cycle, low, middle, high) from the last measurement on, with the capacities in Ah.
    """

    summary: str
    cycle: int | None = None
    earliest: int | None = None
    latest: int | None = None
    band: tuple[tuple[float, ...], ...] = ()


def measurements(ledger: Ledger) -> list[Publication]:
    """The sets that measured the capacity afresh and were not rolled back: the last at each cycle, in order."""
    by_cycle, inherited, present = {}, None, ledger.cycle
    for each in ledger.lineage():
        fresh = each.capacity_ah != inherited or each.bench_cycle == each.cycle
        if each.measured and fresh and each.cycle <= present:
            by_cycle[each.cycle] = each
        inherited = each.capacity_ah
    return [by_cycle[cycle] for cycle in sorted(by_cycle)]


def forecast(ledger: Ledger, policy: Policy) -> FadeForecast:
    """When the pack will retire, or why that cannot be said."""
    first, points = when_new(ledger.lineage()), measurements(ledger)
    if ledger.publication().capacity_ah is None:
        return FadeForecast("No forecast: a motor has no capacity.")
    if policy._retires(health_of(ledger.publication(), first)):
        return FadeForecast("No forecast: the pack has reached its limit.")
    if len(points) < MIN_POINTS or not (first and first.capacity_ah):
        return FadeForecast(
            f"No forecast yet: it needs capacities measured at {MIN_POINTS} different cycles, "
            f"and there {'is' if len(points) == 1 else 'are'} {len(points)}."
        )
    from ident.store.trend import extrapolate

    new_ah = first.capacity_ah
    intervals = [each.capacity_interval_ah or (0.0, 0.0) for each in points]
    trend = extrapolate(
        [each.cycle for each in points],
        [health_of(each, first) or 0.0 for each in points],
        [(high - low) / _INTERVAL_DEVIATIONS / new_ah for low, high in intervals],
    )
    earliest, cycle, latest = trend.crossings(policy.retire_below)
    band = tuple((at, *(new_ah * share for share in shares)) for at, *shares in trend.rows())
    if cycle is None:
        summary = f"Too little fade to forecast retirement. It is unlikely before cycle {earliest or trend.horizon}."
    else:
        end = "or later" if latest is None else f"to {latest}"
        summary = f"Retirement is forecast at cycle {cycle} (95 % interval: {earliest} {end})."
    return FadeForecast(summary, cycle, earliest, latest, band)
