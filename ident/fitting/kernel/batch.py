"""Several logs laid end to end, so that one call of the kernel and one array operation serve many."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ident.fitting.kernel import sensitivities
from ident.fitting.kernel.sampling import SampledLog, Selector, in_chunks
from ident.fitting.kernel.sensitivities import CALL_CHUNKS, Call, Layout
from ident.logs.log import Floats
from ident.threads import Result, in_threads

_WORST_V = 1e4  # What an overflow counts as.
_CHUNKS_FOR_THREADS = 32  # Fewer are done before a second thread has woken.
_JACOBIAN_CHUNKS = 6  # A chunk's Jacobian takes as long as this many chunks' voltages.
_DENSE = 0.8  # With more than this share of its columns in use, a matrix is multiplied whole.


class _Group(NamedTuple):
    """Whole logs, which can therefore run apart from the others."""

    logs: range
    chunks: slice
    calls: list[Call]


class Batch:
    """Arrays over all the logs have a row for each chunk, and a column for each of its blocks. Padding has no share."""

    def __init__(self, layout: Layout, logs: Sequence[SampledLog]) -> None:
        self.layout, self.logs = layout, logs
        self._edges = np.cumsum([0, *(len(log.chunks) for log in logs)])
        self.of_chunk = np.repeat(np.arange(len(logs)), np.diff(self._edges))  # Each chunk's log.
        self.share, self._measured_v = np.hstack([in_chunks(np.array([log.share, log.voltage_v])) for log in logs])
        self.selectors = _stacked(logs)
        self.first_a = np.array([log.source.first_reading[1] for log in logs])
        self._groups, first = [], 0
        while first < len(logs):
            end = max(int(np.searchsorted(self._edges, self._edges[first] + CALL_CHUNKS, "right")) - 1, first + 1)
            self._groups.append(self._group(first, end))
            first = end

    def chunks_of(self, index: int) -> slice:
        return slice(self._edges[index], self._edges[index + 1])

    def of_log(self, index: int, rows: Floats) -> Floats:
        """One log's blocks of an array over all the logs, without the padding."""
        return rows[self.chunks_of(index)].reshape(-1)[: len(self.logs[index].share)]

    def errors_v(self, inputs: Floats, offsets_v: Floats) -> Floats:
        """The errors for each candidate. The arguments have a row for each log, and in it one for each candidate."""
        found = self._each_group(
            lambda group: sensitivities.voltages(self.layout, inputs, group.calls), inputs.shape[1]
        )
        volts = np.concatenate([piece for pieces in found for piece in pieces]).swapaxes(0, 1)
        return _finite(volts + offsets_v.T[:, self.of_chunk, None] - self._measured_v)

    def linearised(
        self, inputs: Floats, offsets_v: Floats, work: Callable[[int, Floats, list[Floats]], Result]
    ) -> list[Result]:
        """What `work` makes of each log's number, and of its chunks' errors and Jacobians, which are then let go."""

        def of_group(group: _Group) -> list[Result]:
            pieces = sensitivities.jacobians(self.layout, inputs, group.calls)
            volts = np.concatenate([piece[:, :, -1] for piece in pieces])
            errors_v = _finite(volts + offsets_v[self.of_chunk[group.chunks], None] - self._measured_v[group.chunks])
            jacobians, edges = [chunk[:, :-1] for piece in pieces for chunk in piece], self._edges - group.chunks.start
            return [work(k, errors_v[edges[k] : edges[k + 1]], jacobians[edges[k] : edges[k + 1]]) for k in group.logs]

        return [each for results in self._each_group(of_group, _JACOBIAN_CHUNKS) for each in results]

    def _each_group(self, work: Callable[[_Group], Result], effort: int) -> list[Result]:
        if effort * len(self.of_chunk) < _CHUNKS_FOR_THREADS:
            return [work(group) for group in self._groups]
        return in_threads(work, self._groups)

    def _group(self, first: int, end: int) -> _Group:
        chunks, rows = slice(self._edges[first], self._edges[end]), np.vstack([e.chunks for e in self.logs[first:end]])
        logs, calls = self.of_chunk[chunks], []
        begins = np.diff(logs, prepend=-1) > 0
        for start in range(0, len(logs), CALL_CHUNKS):
            own = np.minimum(start + np.arange(CALL_CHUNKS), len(logs) - 1)
            used = min(len(logs) - start, CALL_CHUNKS)
            calls.append(Call(used, logs[own], begins[own], rows[own].astype(self.layout.precision)))
        return _Group(range(first, end), chunks, calls)


def products(jacobians: list[Floats], weights: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """J'J and J'r in double precision, where J is the chunks' Jacobians with each row times its weight.

    A chunk may cross few rows of each table. Then most of its columns are 0, and those are left out of the product.
    """
    size = jacobians[0].shape[1]
    square, gradient = np.zeros((size, size)), np.zeros(size)
    for jacobian, weight, residual in zip(jacobians, weights, residuals, strict=True):
        sums = weight.astype(jacobian.dtype) @ jacobian
        used = np.flatnonzero(sums)
        sparse = len(used) < _DENSE * size
        weighted = (jacobian[:, used] if sparse else jacobian).astype(float)
        if not np.isfinite(sums).all():
            weighted = without_overflows(weighted)
        weighted *= weight[:, None]
        if sparse:
            square.ravel()[(size * used[:, None] + used).ravel()] += (weighted.T @ weighted).ravel()
        else:
            square += weighted.T @ weighted
        gradient[used if sparse else slice(None)] += residual @ weighted
    return square, gradient


def without_overflows(jacobian: Floats) -> Floats:
    """A user's model may overflow somewhere in its ranges, and then has no slope there."""
    return jacobian if np.isfinite(jacobian).all() else np.where(np.isfinite(jacobian), jacobian, 0)


def _stacked(logs: Sequence[SampledLog]) -> Selector:
    """The logs' selectors as one, padded with column -1 at no weight."""
    most = max(len(log.selector.columns) for log in logs)
    columns, weights = np.full((len(logs), most), -1), np.zeros((len(logs), len(logs[0].selector.weights), most))
    for k, (own_columns, own_weights) in enumerate(log.selector for log in logs):
        columns[k, : len(own_columns)], weights[k, :, : len(own_columns)] = own_columns, own_weights
    return Selector(columns, weights)


def _finite(errors_v: Floats) -> Floats:
    """A user's model may overflow somewhere in its ranges. That is a bad candidate, not the end of the fit."""
    return np.fmax(np.fmin(errors_v, _WORST_V), -_WORST_V)
