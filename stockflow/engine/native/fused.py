"""Writes a small model's whole time loop as one function, for single runs.

What changes stays in registers, and results go straight to their row.
"""

from collections.abc import Mapping

from stockflow.engine.native.driver import ALIAS, FRAME, Driver
from stockflow.engine.native.ir import Register, integer
from stockflow.engine.native.operations import Target
from stockflow.engine.native.schedule import Schedule
from stockflow.engine.native.speculation import SpeculativeWriter, is_latency_bound
from stockflow.engine.native.steps import StepWriter
from stockflow.engine.trace.program import Uniform
from stockflow.language import terms


class FusedDriver(Driver):
    """A `Driver` that writes the step's statements in place of calls to them."""

    def __init__(
        self,
        module: dict[str, str],
        calls: Mapping[str, list[str]],
        schedule: Schedule,
        target: Target,
    ) -> None:
        super().__init__(module, calls, schedule.program.flags, schedule.history, target)
        f, job = self.f, self.job
        f.lines += [
            f"%memory = getelementptr double, ptr %frame, i64 {FRAME}",
            f"%history = getelementptr double, ptr %memory, {job['history_offset']}",
            *(f"%{name} = {ALIAS.format(job[name])}" for name in ("literals", "table")),
        ]
        writer = SpeculativeWriter if is_latency_bound(schedule) else StepWriter
        self.writer = writer(f, schedule, target)

    def rows(self, batch: Register, cancelled: str) -> None:
        f, writer = self.f, self.writer
        start = len(f.lines)
        self.loop(batch, cancelled)
        f.lines[start:start] = writer.preheader
        for cell in writer.carried:
            f.store(f.get(writer.variables[cell]), writer.slot(writer.layout.address(cell)))

    def loop(self, member: Register, cancelled: str) -> None:
        """A step may be a dozen instructions, so all that most rows do not need is behind one
        branch, for the row that is `due`: one to be copied or kept from a thinned run, or the last.
        """
        f, job, writer, rk4 = self.f, self.job, self.writer, "mean" in self.calls
        in_place, last = f.index("icmp ne", job["in_place"], 0), f.index("sub", job["rows"], 1)
        direct = f.apply(terms.AND, in_place, f.index("icmp eq", job["every"], 1))
        own, spare = self.row_start(integer(0), member), self.slot(writer.layout.size)
        place = f.spilled(f.select(in_place, Register(own, 1, "ptr"), Register(spare, 1, "ptr")))
        stride = f.select(direct, job["row_stride"], integer(0))
        recorded, due = f.spilled(integer(0)), f.spilled(f.select(direct, last, integer(0)))
        counter, top, onward, over = f.spilled(integer(0)), f.label(), f.label(), f.label()

        def move(distance: Register) -> None:
            f.put(place, Register(f.pointer(f.get(place).text, distance), 1, "ptr"))

        f.enter(top)
        row, start = f.get(counter), f.get(place).text
        halves, following = f.index("mul", row, 2), f.index("add", row, 1)
        time = self.stage_time(halves if rk4 else row)
        self.set_uniforms(time=time, row=row, step=row, half_step=halves)
        writer.unrecorded = {cell: (start, column) for cell, column in writer.columns.items()}
        self.phases("rates", "row")
        for cell in list(writer.unrecorded):
            writer.record(cell, writer.load(cell))
        self.retire(row, lambda: f.jump(over, f.label()))
        self.remember(row)
        f.leave_if(f.index("icmp ne", row, f.get(due)), onward, usually=True)
        self.record(f.get(recorded), member)
        f.leave_if(f.index("icmp eq", row, last), over)
        f.put(recorded, f.index("add", f.get(recorded), 1))
        later = f.index("add", row, job["every"])
        f.put(due, f.select(f.index("icmp ult", later, last), later, last))
        move(f.select(in_place, job["row_stride"], integer(0)))
        f.enter(onward)
        move(stride)
        self.leave_if_asked(cancelled)
        if rk4:
            self.stages(member, following, halves, time)
        else:
            self.set_uniforms(span=f.apply(terms.SUBTRACT, self.stage_time(following), time))
            self.phases("apply_rates", "update_stocks")
        f.put(counter, following)
        f.jump(top, over)

    def phases(self, *names: str) -> None:
        if names == ("setup",):
            super().phases(*names)
        else:
            self.writer.write([s for name in names for s in self.writer.steps[name]])

    def set_uniforms(self, **uniforms: Register) -> None:
        for name, value in uniforms.items():
            number = self.number(value) if value.element == "i64" else value
            self.f.put(self.writer.uniforms[Uniform[name.upper()]], number)
