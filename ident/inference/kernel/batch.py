"""Several logs laid end to end, so that one call of the kernel and one array operation serve many.

The logs' parts of the cost are independent, so they are worked on in shards, by threads or by a cluster. The shards
depend only on the logs and are summed in their order, so the result is the same wherever they run.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Annotated, Any, NamedTuple

import numpy as np

from ident.inference.kernel import sensitivities
from ident.inference.kernel.sampling import SampledLog, Selector, in_chunks
from ident.inference.kernel.sensitivities import CALL_CHUNKS, Call, Layout
from ident.logs.log import Floats
from ident.support.threads import Result, Spread, in_threads

_WORST_V = 1e4  # What an overflow counts as.
_CHUNKS_FOR_THREADS = 32  # Fewer are done before a second thread has woken.
_CHUNKS_FOR_A_CLUSTER = 256  # Fewer are done before they have been sent.
_JACOBIAN_CHUNKS = 6  # A chunk's Jacobian takes as long as this many chunks' voltages.
_FEWEST_SHARDS, _MOST_SHARD_GROUPS = 8, 64
_DENSE = 0.8  # With more than this share of its columns in use, a matrix is multiplied whole.


class _Group(NamedTuple):
    """Whole logs, which can therefore run apart from the others. Its logs and chunks are counted within its shard."""

    logs: range
    chunks: slice
    calls: list[Call]


class Shard(NamedTuple):
    """Some logs of a batch, with all that the kernel needs of them. `edges` are where each one's chunks begin."""

    layout: Layout
    logs: slice
    chunks: slice
    groups: list[_Group]
    edges: np.ndarray
    measured_v: Annotated[Floats, "chunks chunk_rows"]

    def linearised(self, inputs: Floats, offsets_v: Floats) -> Iterator[tuple[Floats, list[Floats]]]:
        """Each log's errors and Jacobians by chunk. The arguments have a row for each of the shard's logs."""
        for group in self.groups:
            pieces = sensitivities.jacobians(self.layout, inputs, group.calls)
            excess_v = np.concatenate([piece[:, :, -1] for piece in pieces]) - self.measured_v[group.chunks]
            jacobians, edges = [chunk[:, :-1] for piece in pieces for chunk in piece], self.edges - group.chunks.start
            for k in group.logs:
                yield _finite(excess_v[edges[k] : edges[k + 1]] + offsets_v[k]), jacobians[edges[k] : edges[k + 1]]


class Batch:
    """Arrays over all the logs have a row for each chunk, and a column for each of its blocks. Padding has no share."""

    def __init__(self, layout: Layout, logs: Sequence[SampledLog], cluster: Spread | None = None) -> None:
        self.layout, self.logs, self._cluster = layout, logs, cluster
        self._edges = np.cumsum([0, *(len(log.chunks) for log in logs)])
        self.of_chunk = np.repeat(np.arange(len(logs)), np.diff(self._edges))  # Each chunk's log.
        self.share, self._measured_v = np.hstack([in_chunks(np.array([log.share, log.voltage_v])) for log in logs])
        self.selectors = _stacked(logs)
        self.first_a = np.array([log.source.first_reading[1] for log in logs])
        self._repeated: dict[int, Batch] = {}
        firsts = [0]  # Of each group's logs.
        while (first := firsts[-1]) < len(logs):
            firsts.append(
                max(int(np.searchsorted(self._edges, self._edges[first] + CALL_CHUNKS, "right")) - 1, first + 1)
            )
        size = int(np.clip((len(firsts) - 1) // _FEWEST_SHARDS, 1, _MOST_SHARD_GROUPS))
        self.shards = [self._shard(firsts[k : k + size + 1]) for k in range(0, len(firsts) - 1, size)]

    def of_log(self, index: int, rows: Floats) -> Floats:
        """One log's blocks of an array over all the logs, without the padding."""
        return rows[self._edges[index] : self._edges[index + 1]].reshape(-1)[: len(self.logs[index].share)]

    def errors_v(self, inputs: Floats, offsets_v: Floats) -> Floats:
        """The errors for each candidate. The arguments have a row for each log, and in it one for each candidate."""
        if (count := inputs.shape[1]) > 1 and 2 * len(self.of_chunk) <= CALL_CHUNKS:  # Candidates can share a call.
            if count not in self._repeated:
                self._repeated[count] = Batch(self.layout, count * list(self.logs))
            in_a_row = inputs.swapaxes(0, 1).reshape(-1, 1, inputs.shape[2]), offsets_v.T.reshape(-1, 1)
            return self._repeated[count].errors_v(*in_a_row).reshape(count, *self.share.shape)

        def of_shard(job: tuple[int, Shard]) -> list[Floats]:
            calls = [call for group in job[1].groups for call in group.calls]
            return sensitivities.voltages(self.layout, inputs[job[1].logs, job[0]], calls)

        found = self._locally(of_shard, list(product(range(count), self.shards)), count)
        volts = np.concatenate([piece for pieces in found for piece in pieces]).reshape(count, *self.share.shape)
        return _finite(volts + offsets_v.T[:, self.of_chunk, None] - self._measured_v)

    def each_shard(self, work: Callable[..., Result], arguments: Callable[[Shard], Sequence[Any]]) -> list[Result]:
        """`work(shard, *arguments(shard))`, for work on the Jacobians. It is pickled if it goes to a cluster."""
        jobs = [partial(work, shard, *arguments(shard)) for shard in self.shards]
        if self._cluster and len(self.of_chunk) >= _CHUNKS_FOR_A_CLUSTER:
            return self._cluster(jobs)
        return self._locally(lambda job: job(), jobs, _JACOBIAN_CHUNKS)

    def _locally(self, work: Callable[[Any], Result], items: Sequence[Any], effort: int) -> list[Result]:
        return list(map(work, items)) if effort * len(self.of_chunk) < _CHUNKS_FOR_THREADS else in_threads(work, items)

    def _shard(self, firsts: Sequence[int]) -> Shard:
        logs, chunks = slice(firsts[0], firsts[-1]), slice(self._edges[firsts[0]], self._edges[firsts[-1]])
        edges, of_chunk = self._edges[logs.start : logs.stop + 1] - chunks.start, self.of_chunk[chunks] - logs.start
        rows: Floats = np.vstack([each.chunks for each in self.logs[logs]]).astype(self.layout.precision)
        begins, groups = np.diff(of_chunk, prepend=-1) > 0, []
        for first, end in pairwise(np.subtract(firsts, logs.start)):
            calls = []
            for start in range(edges[first], edges[end], CALL_CHUNKS):
                own = np.minimum(start + np.arange(CALL_CHUNKS), edges[end] - 1)
                calls.append(Call(min(edges[end] - start, CALL_CHUNKS), of_chunk[own], begins[own], rows[own]))
            groups.append(_Group(range(first, end), slice(edges[first], edges[end]), calls))
        return Shard(self.layout, logs, chunks, groups, edges, self._measured_v[chunks])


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
