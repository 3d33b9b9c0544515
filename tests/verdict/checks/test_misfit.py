"""A log's errors against a band, on synthetic logs."""

from dataclasses import replace

import numpy as np
import pytest

import ident
from ident.inference.predictive import LEAST
from ident.inference.scoring import predict
from ident.verdict.checks.misfit import Standard
from tests.synthetic import Cell, usual_logs, write_campaign


def fit(folder, logs):
    return ident.fit(write_campaign(folder, logs), quick=True, store=None)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("sound"), usual_logs(Cell()))


@pytest.mark.parametrize(
    ("offset_v", "error_v", "outcome"),
    [(0.05, 0.19, None), (0.05, 0.21, "low"), (0.05, -0.21, "off"), (0.001, 0.015, None), (0.001, 0.05, "low")],
)
def test_an_error_is_implausible_beyond_four_deviations_unless_it_is_harmless(sound, offset_v, error_v, outcome):
    fitted, subject = sound._solved.fitted, sound.sets["cell"]
    log = next(each for each in fitted.setup.train if each.kind == "flight")
    exact = predict(fitted.setup.model, subject.values, log)
    levels = LEAST.model_copy(update={"offset_v": offset_v, "capacity": 0, "resistance": 0, "knee": 0})
    found = Standard(fitted, subject, levels).misfit(log, replace(exact, measured_v=exact.predicted_v - error_v))
    assert (found and ("low" if found.reads_low else "off")) == outcome
    assert not found or found.expected_v == pytest.approx(np.hypot(offset_v, LEAST.model_v))


@pytest.mark.parametrize("split", ["train", "validation"])
def test_two_bad_logs_do_not_vouch_for_each_other(tmp_path, split):
    logs = {f"flight{k}": (Cell().flight(k), {"kind": "flight", "split": "train"}) for k in range(3)}
    for k in (3, 4):
        logs[f"bad{k}"] = (Cell(noise_v=0.05, memory_s=3).flight(k, 0.6), {"kind": "flight", "split": split})
    found = fit(tmp_path, logs).findings["cell"]
    assert {e.subject for e in found if e.code in ("poor-fit", "log-disagrees")} == {"bad3.csv", "bad4.csv"}
