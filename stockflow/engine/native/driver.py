"""Writes the time loop as LLVM IR: for each batch of members, the setup, then every row and step.

A batch is a few blocks, each with as many members as there are lanes. The blocks alternate within a
step, so the processor can work on one while another waits for a division. With one lane, there is
one block.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from stockflow.engine.native.ir import Function, Register, integer, real
from stockflow.engine.native.layout import ALIVE, FLAG_SLOTS, ROWS_DONE, STATUS
from stockflow.engine.native.operations import Target
from stockflow.engine.trace.program import Flag, Uniform
from stockflow.language import terms


class Job(NamedTuple):
    """What the time loop's first argument points to, as integers: seven addresses, then counts.

    Its second argument points to the address of the results. The room is the uniforms, then the
    blocks: each has its slots, then its history. The varied inputs are a row of `members` numbers
    for each input that differs by member. Two more rows then take each member's status, and the
    count of rows that it completed.
    """

    room: int
    varied: int
    literals: int
    table: int
    stage_times: int
    cancel: int
    """Of a number that another thread sets to have the loop return."""
    cells: int
    """Of the addresses of the varied inputs, then each copy's address and its place in a row, and
    then the addresses of the constants."""
    inputs: int
    copies: int
    """How many vector registers' worth of slots make up a row of the results."""
    constants: int
    """How many slots are copied only once, to the start of the results."""
    first_row: int
    """How many numbers of the results come before their first row."""
    in_place: int
    """Whether a fused loop's own row is the row of the results, so that nothing is copied."""
    rows: int
    every: int
    """Only every nth row is recorded, and the last."""
    first: int
    last: int
    members: int
    row_stride: int
    member_stride: int
    blocks: int
    block_size: int
    history_offset: int


_ADDRESSES = 7
ALIAS = "getelementptr double, {}, i64 0"
"""Gives a pointer a second name."""
FRAME = 16
"""The numbers at the start of a room: the uniforms, padded to whole cache lines."""


class Driver:
    """`calls` names each phase's functions. With a "reduce" phase, only its result is recorded.

    `history` is where the table lists the slots that the history keeps.
    """

    def __init__(
        self,
        module: dict[str, str],
        calls: Mapping[str, list[str]],
        flags: list[Flag],
        history: range,
        target: Target,
    ) -> None:
        self.f = f = Function("void @run(ptr %job, ptr %results)", module)
        self.calls, self.flags, self.history = calls, flags, history
        self.lanes, self.copied = target.lanes, target.copied
        self.job = {}
        for number, field in enumerate(Job._fields):
            element = "ptr" if number < _ADDRESSES else "i64"
            self.job[field] = f.load(f.pointer("%job", number, "i64"), 1, element)
        f.lines += [
            f"%frame = {ALIAS.format(self.job['room'])}",
            "%constants = load ptr, ptr %results",
            f"%out = getelementptr double, ptr %constants, {self.job['first_row']}",
        ]
        self.memory = ""
        """Points to the block whose turn it is."""

    def written(self) -> str:
        f, job = self.f, self.job
        cancelled = f.label()
        with f.counting(
            job["first"], job["last"], f.index("mul", job["blocks"], self.lanes)
        ) as batch:
            with self.blocks(batch) as member:
                with f.counting(0, job["inputs"]) as number:
                    values = f.load(self.member_entry(number, member), self.lanes)
                    self.put(self.listed("cells", number), values)
                for address in range(ALIVE + 1):
                    self.put(address, real(float(address == ALIVE)))
                self.phases("setup")
            self.rows(batch, cancelled)
            with self.blocks(batch) as member:
                if "reduce" in self.calls:
                    self.record(integer(0), member)
                if self.lanes == 1:
                    self.record_constants()
                done = f.select(self.alive(), self.number(job["rows"]), self.get(ROWS_DONE))
                f.store(self.get(STATUS), self.member_entry(job["inputs"], member))
                f.store(done, self.member_entry(f.index("add", job["inputs"], 1), member))
        f.enter(cancelled)
        return f.finished()

    def rows(self, batch: Register, cancelled: str) -> None:
        f, job, rk4 = self.f, self.job, "mean" in self.calls
        over, ended = f.label(), f.variable(1, "i64")
        recorded, due = f.spilled(integer(0)), f.spilled(integer(0))
        with f.counting(0, job["rows"]) as row:
            halves, following = f.index("mul", row, 2), f.index("add", row, 1)
            last = f.index("icmp eq", following, job["rows"])
            time = self.stage_time(halves if rk4 else row)
            self.set_uniforms(time=time, row=row, step=row, half_step=halves)
            if not rk4:
                self.set_uniforms(
                    span=f.apply(
                        terms.SUBTRACT, self.stage_time(f.select(last, row, following)), time
                    )
                )
            f.put(ended, integer(0))
            skipped = f.apply(
                terms.AND, f.index("icmp ne", row, f.get(due)), f.apply(terms.NOT, last)
            )
            with self.blocks(batch) as member:
                self.phases("rates", "row")
                self.retire(row, lambda: f.put(ended, f.index("add", f.get(ended), 1)))
                if "reduce" in self.calls:
                    self.phases("reduce")
                else:
                    f.leave_if(skipped, onward := f.label())
                    self.record(f.get(recorded), member)
                    f.enter(onward)
                self.remember(row)
                if not rk4:
                    f.leave_if(last, onward := f.label(), usually=False)
                    self.phases("apply_rates", "update_stocks")
                    f.enter(onward)
            for counter, step in ((recorded, integer(1)), (due, job["every"])):
                f.put(counter, f.index("add", f.get(counter), f.select(skipped, integer(0), step)))
            self.leave_if_asked(cancelled)
            f.leave_if(
                f.apply(terms.OR, last, f.index("icmp eq", f.get(ended), job["blocks"])), over
            )
            if rk4:
                self.stages(batch, following, halves, time)
        f.enter(over)

    def leave_if_asked(self, cancelled: str) -> None:
        asked = self.f.emit(f"load volatile i64, {self.job['cancel']}, align 8", 1, "i64")
        self.f.leave_if(self.f.index("icmp ne", asked, 0), cancelled, usually=False)

    def stages(
        self, batch: Register, following: Register, halves: Register, time: Register
    ) -> None:
        f = self.f
        midway, ending = f.index("add", halves, 1), f.index("add", halves, 2)
        middle, end = self.stage_time(midway), self.stage_time(ending)
        first, second = f.apply(terms.SUBTRACT, middle, time), f.apply(terms.SUBTRACT, end, middle)
        self.set_uniforms(
            span=first, second_span=second, row=following, time=middle, half_step=midway
        )
        for weight, move in ((0.0, "half"), (2.0, "half"), (2.0, "full")):
            self.set_uniforms(weight=real(weight))
            if move == "full":
                self.set_uniforms(time=end, half_step=ending)
            with self.blocks(batch):
                self.phases("apply_rates", move, "rates")
        with self.blocks(batch):
            self.phases("mean", "update_stocks")

    def retire(self, row: Register, if_all_ended: Callable[[], None]) -> None:
        """Note why and when each member of the block that has just raised a flag ended."""
        if not self.flags:
            return
        f, onward = self.f, self.f.label()
        raised = [self.get(FLAG_SLOTS[flag]) for flag in self.flags]
        total = raised[0]
        for more in raised[1:]:
            total = f.apply(terms.ADD, total, more)
        troubled = f.is_nan(total)
        f.leave_if(f.apply(terms.NOT, f.any(troubled)), onward, usually=True)
        status = real(0.0)
        for flag, value in zip(self.flags, raised, strict=True):
            status = f.apply(terms.ADD, status, f.select(f.is_nan(value), real(flag), real(0.0)))
        newly = f.apply(terms.AND, troubled, self.alive())
        self.put(STATUS, f.select(newly, status, self.get(STATUS)))
        self.put(ROWS_DONE, f.select(newly, self.number(row), self.get(ROWS_DONE)))
        self.put(ALIVE, f.select(troubled, real(0.0), real(1.0)))
        f.leave_if(f.any(f.apply(terms.NOT, troubled)), onward)
        if_all_ended()
        f.enter(onward)

    def row_start(self, row: Register, member: Register) -> str:
        f, job = self.f, self.job
        start = f.pointer("%out", f.index("mul", member, job["member_stride"]))
        return f.pointer(start, f.index("mul", row, job["row_stride"]))

    def record(self, row: Register, member: Register) -> None:
        f, job, start = self.f, self.job, self.row_start(row, member)
        pairs = f.pointer(job["cells"].text, job["inputs"], "i64")
        with f.counting(0, job["copies"]) as copy:
            pair = f.pointer(pairs, copy, "[2 x i64]")
            address, place = (f.load(f.pointer(pair, n, "i64"), 1, "i64") for n in range(2))
            f.store(f.load(self.slot(address), self.copied), f.pointer(start, place))

    def record_constants(self) -> None:
        f, job = self.f, self.job
        start = f.index("add", job["inputs"], f.index("mul", job["copies"], 2))
        with f.counting(0, job["constants"]) as number:
            address = self.listed("cells", f.index("add", start, number))
            f.store(self.get(address), f.pointer("%constants", number))

    def remember(self, row: Register) -> None:
        if not self.history:
            return
        f, job = self.f, self.job
        capacity = f.to_index(f.load(f.pointer("%frame", int(Uniform.CAPACITY))))
        start = f.index("mul", f.index("and", row, f.index("sub", capacity, 1)), len(self.history))
        history = f.pointer(self.memory, job["history_offset"])
        with f.counting(0, len(self.history)) as column:
            value = self.get(self.listed("table", f.index("add", column, self.history.start)))
            f.store(
                value, f.pointer(history, f.index("add", start, column), f"[{self.lanes} x double]")
            )

    @contextmanager
    def blocks(self, batch: Register) -> Iterator[Register]:
        """Gives the number of each block's first member."""
        f, job = self.f, self.job
        self.memory = f.pointer("%frame", FRAME)
        if self.lanes == 1:
            yield batch
            return
        with f.counting(0, job["blocks"]) as block:
            self.memory = f.pointer(self.memory, f.index("mul", block, job["block_size"]))
            yield f.index("add", batch, f.index("mul", block, self.lanes))

    def phases(self, *names: str) -> None:
        job, history = self.job, self.f.pointer(self.memory, self.job["history_offset"])
        given = f"ptr {self.memory}, ptr %frame, {job['literals']}, {job['table']}, ptr {history}"
        self.f.lines += [f"call void @{one}({given})" for name in names for one in self.calls[name]]

    def set_uniforms(self, **uniforms: Register) -> None:
        for name, value in uniforms.items():
            cell = self.f.pointer("%frame", int(Uniform[name.upper()]))
            self.f.store(self.number(value) if value.element == "i64" else value, cell)

    def get(self, address: Register | int) -> Register:
        return self.f.load(self.slot(address), self.lanes)

    def put(self, address: Register | int, value: Register) -> None:
        self.f.store(self.f.splat(value, self.lanes), self.slot(address))

    def slot(self, address: Register | int) -> str:
        return self.f.pointer(self.memory, address, f"[{self.lanes} x double]")

    def alive(self) -> Register:
        return self.f.apply(terms.LESS, real(0.0), self.get(ALIVE))

    def number(self, whole: Register) -> Register:
        return self.f.emit(f"sitofp {whole} to double")

    def listed(self, table: str, position: Register) -> Register:
        return self.f.load(self.f.pointer(self.job[table].text, position, "i64"), 1, "i64")

    def stage_time(self, position: Register) -> Register:
        return self.f.load(self.f.pointer(self.job["stage_times"].text, position))

    def member_entry(self, row: Register, member: Register) -> str:
        f, job = self.f, self.job
        return f.pointer(
            job["varied"].text, f.index("add", f.index("mul", row, job["members"]), member)
        )
