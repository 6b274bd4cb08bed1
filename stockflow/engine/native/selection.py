"""Which of a kernel's slots a run records, and where each goes in a row of the results."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from stockflow.engine.cache import RunSpec, remember
from stockflow.engine.native.kernel import Kernel
from stockflow.engine.series import Spans


class Selection:
    """How the nodes that are kept lie in a row of the results and, after that, among constants."""

    def __init__(self, kernel: Kernel, spec: RunSpec, constants_apart: bool) -> None:
        labels, outputs = spec.compiled.plan.labels, kernel.program.outputs
        self.names = [labels[index] for index in spec.nodes]
        self.spans: Spans = {}

        def laid_out(nodes: Iterable[int], start: int) -> list[int]:
            addresses: list[int] = []
            for index in sorted(nodes, key=lambda n: kernel.columns[n][:1]):
                first = start + len(addresses)
                addresses += kernel.columns[index]
                self.spans[labels[index]] = outputs[index].shape, first, start + len(addresses)
            return addresses

        apart = {n: None for n in spec.nodes if constants_apart and outputs[n].steady}
        addresses = laid_out((n for n in spec.nodes if n not in apart), 0)
        self.width = max(len(addresses), 1) if constants_apart else len(addresses)
        """The constants are stored in rows too, so those need a column."""
        self.constants = laid_out(apart, self.width)
        self.copies: list[tuple[int, int]] = []
        """Each address from which a register is copied, and the column to which. With one lane it
        may hold slots that are not wanted, which the next copy overwrites."""
        self.in_place = addresses == [*kernel.own_row] != []
        start, first, most = -1, -kernel.copied, kernel.copied // kernel.lanes
        for column, address in enumerate(() if self.in_place else addresses):
            if address - start != column - first or column - first >= most:
                start, first = address, column
                self.copies.append((start, first))

    def cells(self, inputs: Iterable[int], column_stride: int) -> NDArray[np.int64]:
        pairs = ((address, column * column_stride) for address, column in self.copies)
        return np.array([*inputs, *chain.from_iterable(pairs), *self.constants], dtype=np.int64)


def selection(kernel: Kernel, spec: RunSpec, constants_apart: bool) -> Selection:
    key = spec.kept, constants_apart
    found: Selection = kernel.selections.get(key) or remember(
        kernel.selections, key, Selection(kernel, spec, constants_apart)
    )
    return found
