"""Where a fleet's refits run: in a thread of this process, or on a Dask cluster that may fail."""

import pickle
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import ident
from ident.errors import IdentError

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
            try:
                return pickle.dumps(function(*values))
            except Exception as error:
                return pickle.dumps(error)

        future: Future[Result] = Future()
        if not self._lost and self._threads() is not None:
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
        yield _Cluster(client, scheduler)
    finally:
        with suppress(OSError):  # Also a timeout, if the scheduler is gone.
            client.close(timeout=_ANSWER_TIMEOUT_S)
