"""Which of a kernel's slots a run records, and where each goes in a row of the results."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.cache import RunSpec, remember
from stockflow.engine.native.driver import FRAME
from stockflow.engine.native.kernel import Kernel
from stockflow.engine.series import Spans


class Selection:
    """How the nodes that are kept lie in a row of the results and, after that, among constants."""

    def __init__(self, kernel: Kernel, spec: RunSpec, constants_apart: bool) -> None:
        labels, outputs = spec.compiled.plan.labels, kernel.program.outputs
        self.names = [labels[index] for index in spec.nodes]
        self.spans: Spans = {}
        self.width = 0
        addresses: list[int] = []
        for index in sorted(
            spec.nodes, key=lambda n: (constants_apart and outputs[n].steady, kernel.columns[n][:1])
        ):
            start = len(addresses)
            addresses += kernel.columns[index]
            self.spans[labels[index]] = outputs[index].shape, start, len(addresses)
            if not (constants_apart and outputs[index].steady):
                self.width = len(addresses)
        self.constants = FRAME + np.array(addresses[self.width :], dtype=np.int64)
        self.copies: list[tuple[int, int]] = []
        """Each address from which a register is copied, and the column to which. With one lane it
        may hold slots that are not wanted, which the next copy overwrites."""
        self.in_place = addresses[: self.width] == [*kernel.own_row] != []
        start, first, most = -1, -kernel.copied, kernel.copied // kernel.lanes
        for column, address in enumerate(() if self.in_place else addresses[: self.width]):
            if address - start != column - first or column - first >= most:
                start, first = address, column
                self.copies.append((start, first))

    def cells(self, inputs: Iterable[int], column_stride: int) -> NDArray[np.int64]:
        pairs = ((address, column * column_stride) for address, column in self.copies)
        return np.array([*inputs, *chain.from_iterable(pairs)], dtype=np.int64)


def selection(kernel: Kernel, spec: RunSpec, constants_apart: bool) -> Selection:
    key = spec.kept, constants_apart
    found: Selection = kernel.selections.get(key) or remember(
        kernel.selections, key, Selection(kernel, spec, constants_apart)
    )
    return found
