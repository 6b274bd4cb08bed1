"""The bounds on what a model may ask for, since a model file is untrusted input."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path

from stockflow.errors import StockflowError

_COUNTS = {
    "file_size": "bytes in a file",
    "nesting": "levels of nesting",
    "vector_size": "elements in a vector or characters in a string",
    "steps": "steps in a run",
    "turns": "loop turns and calls in one formula",
    "agents": "agents in a run",
    "memory": "bytes of results",
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Pass one to `load` or `Model` to raise or lower a bound."""

    file_size: int = 100_000_000
    nesting: int = 200
    vector_size: int = 10_000_000
    steps: int = 100_000_000
    turns: int = 1_000_000
    agents: int = 2_000_000
    memory: int | None = None
    """The most that results may take. By default, half of what the process may have."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.name == "memory":
                continue
            if not isinstance(value, int | float) or not 1 <= value < float("inf"):
                raise StockflowError(f"the limit {field.name} must be 1 or more, not {value!r}")
            object.__setattr__(self, field.name, int(value))

    def refusal(self, limit: str, allowed: int | None = None) -> str:
        """The message for passing `limit`, which names the option that raises it."""
        return (
            f"past the limit of {allowed or getattr(self, limit):,} {_COUNTS[limit]}; raise it "
            f"with --limit {limit}=N, or limits=stockflow.Limits({limit}=N) in Python"
        )


DEFAULT_LIMITS = Limits()


def checked_limits(given: object) -> Limits:
    if given is not None and not isinstance(given, Limits):
        raise StockflowError(
            f"limits must be like stockflow.Limits(steps=10**9), not {given!r:.40}"
        )
    return given or DEFAULT_LIMITS


def memory_allowed(limits: Limits) -> int:
    """The bytes that results may take."""
    return limits.memory or min(_memory_caps()) // 2


def check_memory(numbers: float, limits: Limits) -> None:
    """Refuse results of so many `numbers` if they would pass the memory limit."""
    if numbers > 1e6 or limits.memory:
        allowed = memory_allowed(limits)
        if numbers * 8 > allowed:
            raise StockflowError(
                f"the results would take {numbers * 8e-9:,.3g} GB, which is "
                f"{limits.refusal('memory', allowed)}; or keep fewer with only= or reduce="
            )


def _memory_caps() -> list[int]:
    """The machine's memory, and the caps that `ulimit` and a container put on this process."""
    if sys.platform == "win32":
        return [16 * 10**9]
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # it may be absent, or say "max"
            caps.append(int(file.read_text()))
    return [cap for cap in caps if cap > 0]


def _cgroup_limit_files() -> list[Path]:
    root = Path("/sys/fs/cgroup")
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                group = Path(line.removeprefix("0::/"))
                files += [root / level / "memory.max" for level in (group, *group.parents)]
    return files
