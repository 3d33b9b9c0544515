"""Using every core for independent pieces of work. Compiled code and numpy run outside Python's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4  # Beyond this they only wait for that lock.


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, in order, so that the result does not depend on the number of cores."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)  # Lets Ctrl-C through without the rest being worked off.
