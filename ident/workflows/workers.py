"""Where long work runs: in a thread of this process, or on a Dask cluster that may fail."""

import pickle
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from threading import Lock
from typing import Any, TypeVar

import ident
from ident.errors import IdentError
from ident.support.threads import Spread

Result = TypeVar("Result")
_IN_FLIGHT_PER_THREAD = 2  # One runs and one waits, so that no worker idles while a set is published.
_ANSWER_TIMEOUT_S = 10  # A scheduler that is alive answers sooner.
_RESTART_S = 20  # Dask restarts a worker that died within this time.
_POLL_S = 1  # How often a silent cluster is asked whether it lives.


class Workers:
    """An executor, and how many jobs to keep in flight on it."""

    def __init__(self, executor: Executor, threads: int) -> None:
        self._executor, self.width = executor, _IN_FLIGHT_PER_THREAD * threads

    def submit(self, job: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start a job."""
        return self._executor.submit(job, *arguments)

    def finished(self, running: Collection[Future[Result]]) -> set[Future[Result]]:
        """Wait until some of these jobs have a result or an error."""
        return wait(running, return_when=FIRST_COMPLETED).done


class _Cluster(Workers):
    """Once the scheduler or all its workers are lost, every job fails at once."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._lost = client, address, ""
        if not (threads := self._threads()):
            raise IdentError(f"The scheduler at {address} has no workers. Start some with: dask worker {address}")
        super().__init__(client.get_executor(pure=False), threads)
        self.is_closed, self._one_caller = False, Lock()
        self._sent: dict[Future[Any], Future[bytes | str]] = {}

    def submit(self, job: Callable[..., Result], *arguments: Any) -> Future[Result]:
        # A local function travels as code and the job as bytes, so the scheduler needs no ident.
        def run(version: str, packed: bytes) -> bytes | str:
            try:
                own = __import__("ident").__version__
            except (ImportError, AttributeError):
                return "no ident"
            if own != version:
                return f"ident {own}"
            function, values = pickle.loads(packed)
            __import__("threadpoolctl").threadpool_limits(1)  # One thread sums alike on every machine.
            try:
                return pickle.dumps(function(*values))
            except Exception as error:
                return pickle.dumps(error)

        future: Future[Result] = Future()
        if not self._lost and (self._sent or self._threads() is not None):
            self._sent[future] = self._executor.submit(run, ident.__version__, pickle.dumps((job, arguments)))
        return future

    def finished(self, running: Collection[Future[Result]]) -> set[Future[Result]]:
        alive_at = time.monotonic()
        while running and not self._lost:
            done = wait(self._sent.values(), _POLL_S, FIRST_COMPLETED).done
            if threads := self._threads():
                alive_at = time.monotonic()
            if ended := {future for future, sent in self._sent.items() if sent in done and threads is not None}:
                return {self._settled(future) for future in ended}
            if threads == 0 and time.monotonic() - alive_at > _RESTART_S:
                self._lost = f"All workers of the scheduler at {self._address} are gone."
        for future in running:
            future.set_exception(IdentError(f"{self._lost} Run this again once the cluster is back."))
        return set(running)

    def results(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """In order. A result outlives its cluster, and what is asked of it later is worked out here."""
        if self.is_closed:
            return [job() for job in jobs]
        with self._one_caller:  # `finished` would hand one thread another's jobs.
            waiting = set(futures := [self.submit(job) for job in jobs])
            while waiting:
                for future in self.finished(waiting):
                    future.result()  # One failure ends the wait.
                    waiting.discard(future)
        return [future.result() for future in futures]

    def _settled(self, future: Future[Result]) -> Future[Result]:
        try:
            answer = self._sent.pop(future).result()
            if isinstance(answer, str):
                raise IdentError(f"A worker has {answer}. Install ident {ident.__version__} on every worker.")
            if isinstance(result := pickle.loads(answer), Exception):
                raise result
            future.set_result(result)
        except Exception as error:
            future.set_exception(error)
        return future

    def _threads(self) -> int | None:
        """The threads of all workers; None once the scheduler is lost."""
        try:
            return int(sum(self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT_S).values()))
        except Exception:  # Dask has several for a connection that is closed, closing or silent.
            self._lost = f"The scheduler at {self._address} no longer answers."
            return None


@contextmanager
def open_workers(scheduler: str | None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, or else one thread that fits while the caller reads and publishes.

    Raises:
        IdentError: Dask is not installed, or the scheduler does not answer or has no workers.
    """
    if scheduler is None:
        with ThreadPoolExecutor(1) as executor:
            yield Workers(executor, 1)
        return
    try:
        from distributed import Client
    except ImportError as cause:
        raise IdentError(
            "A scheduler needs Dask. Install ident with its 'dask' extra, or run: pip install distributed"
        ) from cause
    try:
        client = Client(scheduler, timeout=_ANSWER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise IdentError(
            f"No Dask scheduler answers at {scheduler}. Check the address, as in tcp://HOST:8786."
        ) from cause
    try:
        yield (cluster := _Cluster(client, scheduler))
        cluster.is_closed = True
    finally:
        with suppress(OSError):  # Also a timeout, if the scheduler is gone.
            client.close(timeout=_ANSWER_TIMEOUT_S)


@contextmanager
def open_cluster(scheduler: str | None) -> Iterator[Spread | None]:
    """What runs jobs on a Dask scheduler's workers, if there is one. It fails as `open_workers` does."""
    with open_workers(scheduler) as workers:
        yield workers.results if isinstance(workers, _Cluster) else None
