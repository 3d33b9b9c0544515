import re

import numpy as np

from ident.report.chart import _path


def test_a_chart_keeps_a_single_spike():
    y = np.full(100_000, 50.0)
    y[12345] = 7
    moves = np.array(re.findall(r"-?\d+", _path(np.linspace(0, 700, len(y)), y)), dtype=int).reshape(-1, 2)
    assert len(moves) < 1000
    assert np.cumsum(moves[:, 1]).min() == 7
