"""Has a second core fetch the memory of large results, since page faults can outlast a run."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

_MADV_POPULATE_WRITE = 23
_PAGE, _HUGE_PAGE = 2**12, 2**21
LARGE = 2**21
"""The numbers in the least table that is worth a thread."""


@contextmanager
def reserved(size: int) -> Iterator[NDArray[np.float64]]:
    """Memory for `size` numbers, not to be used until the block ends.

    Its pages are written to, because `madvise` would hold a lock that Python needs to allocate.
    """
    memory, stretch = np.empty(size), LARGE // 2

    def touch(at: int) -> None:
        memory[at : at + stretch : _PAGE // memory.itemsize] = 0

    with _meanwhile(touch, range(0, size, stretch)):
        yield memory


@contextmanager
def prefaulted(table: NDArray[np.float64]) -> Iterator[None]:
    """The block may write to `table`. Where Linux declines to fetch pages, nothing is lost."""
    if sys.platform != "linux" or table.size < LARGE:
        yield
        return
    madvise, start = ctypes.CDLL(None).madvise, table.ctypes.data
    madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    pages = range(start + -start % _HUGE_PAGE, start + table.nbytes - _HUGE_PAGE, _HUGE_PAGE)
    # The run writes from the start, so the two meet wherever their speeds decide.
    with _meanwhile(lambda at: madvise(at, _HUGE_PAGE, _MADV_POPULATE_WRITE), reversed(pages)):
        yield


@contextmanager
def _meanwhile(fetch: Callable[[int], object], places: Iterable[int]) -> Iterator[None]:
    """Fetch each of `places` in a thread, until the block ends or `fetch` gives an error code."""
    done = threading.Event()

    def work() -> None:
        for at in places:
            if done.is_set() or fetch(at):
                return

    (thread := threading.Thread(target=work, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
