"""Calls machine code so that Ctrl-C can stop it."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import partial

BRIEF = 20_000_000
"""Slots times rows that take too little time to need a way to interrupt them."""
_ZERO = ctypes.c_int64(0)
NEVER_CANCELLED = ctypes.addressof(_ZERO)


class Worker:
    """Neither LLVM nor machine code can see Ctrl-C, so one thread waits while another calls them.

    `concurrent.futures` would do, but importing it takes as long as compiling a small model.
    """

    def __init__(self, work: Callable[[], object]) -> None:
        self.ended = threading.Event()
        self._error: BaseException | None = None
        threading.Thread(target=self._do, args=(work,), daemon=True).start()

    def _do(self, work: Callable[[], object]) -> None:
        try:
            work()
        except BaseException as error:
            self._error = error
        self.ended.set()

    def result(self) -> None:
        while not self.ended.wait(0.2):
            pass
        if self._error:
            raise self._error


def in_threads(works: Sequence[Callable[[int], object]]) -> None:
    """Each is given the address of a number that is set when it is to give up."""
    cancel, workers = ctypes.c_int64(0), []
    try:
        for work in works:
            workers.append(Worker(partial(_cancellably, work, cancel)))
        for worker in workers:
            worker.result()
    finally:
        cancel.value = 1
        for worker in workers:
            worker.ended.wait()


def _cancellably(work: Callable[[int], object], cancel: ctypes.c_int64) -> None:
    work(ctypes.addressof(cancel))  # and so `cancel` lives as long as the work does
