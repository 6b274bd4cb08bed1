"""JIT-compiles LLVM IR for this machine's processor."""

from collections.abc import Callable
from functools import cache

import llvmlite.binding as llvm

from stockflow.engine.native.cancelling import Worker
from stockflow.engine.native.entry import builtin, entry_point

_MOST_TO_WAIT_FOR = 5_000
"""Lines of IR. Any more are compiled in a thread, so that Ctrl-C is seen."""


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def vector_width() -> int:
    """How many numbers one of this processor's vector registers holds."""
    features = _processor()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


@cache
def has_fma() -> bool:
    """Whether this is an x86 processor that can multiply and add with one rounding."""
    return "+fma" in _processor()[1].split(",")


def machine_code(text: str, arrays: int = 0, cold: str = "") -> Callable[..., object]:
    """The function `run` of a module, to be called with bytes and then so many `arrays`.

    It may call the functions of a second, `cold` module. LLVM compiles that one four times as
    fast, to code that takes two or three times as long.
    """
    code = _JitModule(text + entry_point(arrays), cold)
    return builtin(code.entry, code)


class _JitModule:
    """Compiled code, which lasts as long as this does."""

    def __init__(self, text: str, cold: str) -> None:
        self._context = llvm.create_context()
        if text.count("\n") + cold.count("\n") < _MOST_TO_WAIT_FOR:
            self._compile(text, cold)
        else:
            Worker(lambda: self._compile(text, cold)).result()  # which keeps `self` alive
        self.entry: int = self._engine.get_function_address("entry")

    def _compile(self, text: str, cold: str) -> None:
        self._engine = llvm.create_mcjit_compiler(*self._prepared(text, level=1))
        if cold:
            module, machine = self._prepared(cold, level=0)
            with module:
                code = machine.emit_object(module)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def _prepared(self, text: str, level: int) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
        name, features = _processor()
        target = llvm.Target.from_default_triple()
        machine = target.create_target_machine(name, features, opt=level, jit=True)
        module = llvm.parse_assembly(text, self._context)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        # The code is already as we want it; it needs only inlining, and its variables in registers.
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return module, machine

    def __del__(self) -> None:
        if hasattr(self, "_engine"):
            self._engine.close()  # before its context goes
