"""Has a second core fetch the memory of large results while the first computes them."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from stockflow.engine.native.kernel import Array, address_of

_MADV_POPULATE_WRITE = 23
_CHUNK, _LEAST = 2**21, 2**24
"""Bytes: a huge page, and the least table that is worth a thread."""


@contextmanager
def prefaulted(table: Array) -> Iterator[None]:
    """Page faults can take as long as the run does. Where Linux declines, nothing is lost."""
    if sys.platform != "linux" or table.nbytes < _LEAST:
        yield
        return
    start, done = -(-address_of(table) // _CHUNK) * _CHUNK, threading.Event()

    def populate() -> None:
        madvise = ctypes.CDLL(None).madvise
        madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        # The run writes from the start, so the two meet wherever their speeds decide.
        for at in reversed(range(start, address_of(table) + table.nbytes - _CHUNK, _CHUNK)):
            if done.is_set() or madvise(at, _CHUNK, _MADV_POPULATE_WRITE):
                return

    (thread := threading.Thread(target=populate, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
