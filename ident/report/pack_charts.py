"""The charts of a pack's page."""

import numpy as np

from ident.report.chart import Chart, Line, Panel
from ident.report.colours import BLUE, GREY, LIGHT_GREY, RED, SKY
from ident.report.fleet import Batch, Pack
from ident.store.flights import Flown
from ident.store.policy import Policy
from ident.store.standing import when_new

_MOST_OF_BATCH, _MOST_OF_PACK = 300, 60  # More curves would only make the page heavy.


def overlay(batch: Batch, pack: Pack | None = None) -> Chart | None:
    """Voltage against charge: of the batch's flights, or of one pack's on the same axes."""
    if not batch.curves:
        return None
    if pack is None:
        shown = batch.flights[:: -(-len(batch.flights) // _MOST_OF_BATCH)]
        lines = [Line(*batch.curves[each], LIGHT_GREY, width=0.6) for each in shown]
    else:
        own = [each for each in pack.flights if each in batch.curves]
        red, blue = [e for e in own if e in pack.stopped_by], [e for e in own if e not in pack.stopped_by]
        lines = [Line(np.zeros(0), np.zeros(0), GREY, "the fleet")]
        for flights, colour, label in ((blue[-_MOST_OF_PACK:], BLUE, "this pack"), (red, RED, "stopped it")):
            lines += [Line(*batch.curves[each], colour, label * (not k), 1.2) for k, each in enumerate(flights)]
    panel = Panel("Voltage a cell (V)", lines, 3.5, legend=True)
    return Chart("Every flight, over the fleet's", "Charge drawn (Ah)", [panel], spans=batch.spans)


def trends(pack: Pack) -> Chart | None:
    """What each flight showed, beside the batch's median."""
    flights = [each for each in pack.flights if each.counts and each.record.kind == "flight"]
    if not flights:
        return None
    number, ends, panels = np.arange(1.0, len(flights) + 1), np.array([0.5, len(flights) + 0.5]), list[Panel]()
    for label, values, usual in (
        ("Lowest V a cell", [each.lowest_cell_v for each in flights], pack.batch.lowest_cell_v),
        ("Resistance (%)", [100 * (each.record.resistance or np.nan) for each in flights], 100.0),
    ):
        if np.isfinite(values).any():
            median = Line(ends, np.full(2, usual), GREY, "the fleet's median" * (not panels), 0.6)
            panels.append(Panel(label, [median, Line(number, np.array(values), BLUE, dots=True)], 1.65))
    return Chart("Flight by flight", "Flight", panels, whole_x=True)


def capacities(pack: Pack, policy: Policy) -> Chart | None:
    """Each set's, against the limit."""
    line = [each for each in pack.ledger.lineage() if each.capacity_ah] if pack.ledger else []
    latest = list({each.cycle: each for each in line}.values())
    if len(latest) < 2:
        return None
    cycle = np.array([each.cycle for each in latest], dtype=float)
    ranges = np.array([each.capacity_interval_ah or (np.nan, np.nan) for each in latest])
    lines = [
        Line(np.full(2, at), ends, SKY, "95 %" * (not k), 1.5)
        for k, (at, ends) in enumerate(zip(cycle, ranges, strict=True))
    ]
    lines.append(Line(cycle, np.array([each.capacity_ah for each in latest]), BLUE, dots=True))
    ends = np.array([cycle.min() - 0.5, cycle.max() + 0.5])
    if (first := when_new(line)) and first.capacity_ah:
        lines.append(Line(ends, np.full(2, policy.retire_below * first.capacity_ah), RED, "retires", 0.6))
    return Chart(
        "Capacity of each set", "Cycle", [Panel("Capacity (Ah)", lines, 2.5)], spans=(ends, np.zeros(0)), whole_x=True
    )


def stopping(flight: Flown) -> Chart:
    """The log that stopped a pack, shaded from where its voltage gave way."""
    log, fall = flight.log, flight.record.fall
    minutes = log.time_s / 60
    panels = [
        Panel("V a cell", [Line(minutes, log.voltage_v / flight.cells, RED, width=0.8)], 1.7),
        Panel("Current (A)", [Line(minutes, log.current_a, GREY, width=0.5)], 1.1),
    ]
    what = "flight" if flight.record.kind == "flight" else "test"
    title = f"The {what} that stopped it" + (f", {flight.when:%Y-%m-%d}" if flight.when else "")
    return Chart(title, "Time (min)", panels, [(fall.onset_s / 60, minutes[-1])] if fall else ())
