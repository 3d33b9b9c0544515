"""A writer in a process of its own: `python -m tests.store.writer STORE JOB ARGUMENT`."""

import os
import signal
import sys
from pathlib import Path

from ident.errors import StoreError
from ident.store.store import Store, Superseded
from ident.workflows.lifecycle.cycle import cycle
from tests.store.sets import cell


def page(published):
    return f"<p>{published.label}" + " " * 3000


def publish_or_die(store, calls):
    """Be killed just before the given number of calls into the system or into a file has been made."""

    def watch(frame, event, function):
        nonlocal calls
        if event == "c_call" and function.__name__ in ("open", "write", "fsync", "replace", "mkdir", "unlink", "flock"):
            calls -= not isinstance(function.__self__, str)
            if calls == 0:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)
    store.publish(cell("A", 1.5), page)


def kill_everywhere(store, template):
    """One killed process for each point of a publication, each on its own copy of a store. Forks load nothing again."""
    import shutil

    Store(store.folder / "warm").publish(cell())
    for calls in range(1, 1000):
        copy = shutil.copytree(template, store.folder / f"killed-{calls:03d}")
        if not (child := os.fork()):
            publish_or_die(Store(copy), calls)
            os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            return


def crowd(store, number):
    print("ready", flush=True)
    sys.stdin.readline()
    try:
        store.publish(cell("once"), expect_parent=0)
    except Superseded:
        print("superseded")
    store.publish(cell("Case" if int(number) % 2 else "case"))
    for turn in range(5):
        print(store.publish(cell("A", 1 + int(number) + turn / 10), page).version)
        cycle("A", store=store.folder)


def limited(store, limit_bytes):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit_bytes),) * 2)
    for pack in ("A", "new"):
        try:
            store.publish(cell(pack), page)
        except StoreError as error:
            print(error)


if __name__ == "__main__":
    globals()[sys.argv[2]](Store(Path(sys.argv[1])), sys.argv[3])
