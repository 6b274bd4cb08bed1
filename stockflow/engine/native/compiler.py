"""Writes a `Schedule` as LLVM IR for some number of lanes."""

import numpy as np

from stockflow.engine.native.driver import Driver
from stockflow.engine.native.fused import FusedDriver
from stockflow.engine.native.kernel import Build
from stockflow.engine.native.machine import vector_width
from stockflow.engine.native.operations import Target
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.segments import segment_function


def compiled(schedule: Schedule, lanes: int) -> Build:
    program, layout, hot = schedule.program, schedule.layout, schedule.hot()
    target = Target(lanes, vector_width(), len(program.history))
    layout.allocate([*program.inputs.values(), program.seed])
    main: dict[str, str] = {}
    cold: dict[str, str] = {}
    calls: dict[str, list[str]] = {name: [] for name in layout.segments}
    fused = lanes == 1 and schedule.fusible
    for name in ["setup"] if fused else layout.segments:
        for number, segment in enumerate(layout.segments[name]):
            calls[name].append(f"{name}{number}")
            module = main if id(segment) in hot else cold
            segment_function(calls[name][-1], segment, layout, target, module, main)
    columns, own_row = schedule.columns, range(0)
    if fused:
        for statements in schedule.steps.values():
            layout.allocate(cell for s in statements for cell in s.cells + s.folded)
        driver = FusedDriver(main, calls, schedule, target)
        main["run"], size = driver.written(), driver.writer.size
        own_row = range(layout.size, layout.size + len(schedule.changing))
        places = iter(own_row)
        columns = {
            n: own if program.outputs[n].steady else [next(places) for _ in own]
            for n, own in columns.items()
        }
    else:
        main["run"] = Driver(main, calls, program.flags, schedule.history, target).written()
        size = layout.size
    return Build(
        target=target,
        text="\n".join(main.values()),
        cold="\n".join(cold.values()),
        size=size,
        address=layout.addresses.__getitem__,
        columns=columns,
        literals=layout.literals,
        table=np.array(layout.table, np.int64),
        own_row=own_row,
    )
