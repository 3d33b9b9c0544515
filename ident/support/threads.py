"""Using every core for independent pieces of work. Compiled code and numpy run outside Python's lock."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Spread = Callable[[Sequence[Callable[[], Any]]], list[Any]]  # Runs jobs elsewhere, and gives their results in order.
_MOST_THREADS = 4  # Beyond this they only wait for that lock.
_shared_out = ContextVar("shared_out", default=False)


def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return 1 if _shared_out.get() else min(cores, _MOST_THREADS)


@cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    """Threads that last, since a new one shares its parent's core for longer than most pieces take. One per process."""
    return ThreadPoolExecutor(helpers)


def _as_one_of_several(work: Callable[[], Result]) -> Result:
    outer = _shared_out.set(True)
    try:
        return work()
    finally:
        _shared_out.reset(outer)


def _begun(work: Callable[[], Result]) -> Future[Result]:
    return _pool(os.getpid(), _threads() - 1).submit(_as_one_of_several, work)


@contextmanager
def meanwhile(preparation: Callable[[], object]) -> Iterator[None]:
    """Give a spare core work that nothing depends on. Without one, it is left undone."""
    future = _begun(preparation) if _threads() > 1 else None
    try:
        yield
    finally:
        if future and not future.cancel():
            wait([future])


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, in order, so that the result does not depend on the number of cores.

    The caller works too. Work that is itself one of several pieces stays on its thread, since the cores are taken.
    After a failure or Ctrl-C no further item is begun, and the error of the first item that failed is raised.
    """
    waiting = list(enumerate(items))[::-1]
    if (count := min(_threads(), len(waiting))) < 2:
        return [work(item) for _, item in reversed(waiting)]
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}

    def work_off() -> None:
        while not errors:
            try:
                index, item = waiting.pop()
            except IndexError:
                return
            try:
                results[index] = work(item)
            except BaseException as error:
                errors[index] = error

    helpers = [_begun(work_off) for _ in range(count - 1)]
    _as_one_of_several(work_off)
    wait([helper for helper in helpers if not helper.cancel()])
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(results))]
