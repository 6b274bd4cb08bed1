"""Makes machine code a built-in function of Python's, through the stable ABI.

A call through ctypes takes as long as fifty steps of a small model do, and asking numpy for an
array's address takes longer still.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import llvmlite.binding as llvm

from stockflow.engine.native.ir import Function

_METH_FASTCALL = 0x80
_DATA_FIELD = object.__basicsize__
"""Where an array's object keeps the address of its numbers, as numpy's C interface lays down."""
_API = {
    "PyBytes_AsString": "ptr @{}(ptr)",
    "PyEval_SaveThread": "ptr @{}()",
    "PyEval_RestoreThread": "void @{}(ptr)",
    "PyBool_FromLong": "ptr @{}(i64)",
}


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@cache
def entry_point(arrays: int) -> str:
    """The IR of `entry`, which takes a bytes object and so many arrays, and checks none of them.

    With the GIL released, it gives `run` the bytes, and a pointer to each array's address.
    """
    for name in _API:
        address = ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
        llvm.add_symbol(name, address)
    f = Function("ptr @entry(ptr %self, ptr %objects, i64 %count)", {})
    first, *rest = (f.load(f.pointer("%objects", n, "ptr"), 1, "ptr") for n in range(1 + arrays))
    given = [str(f.emit(f"call ptr @PyBytes_AsString({first})", 1, "ptr"))]
    given += [f"ptr {f.pointer(array.text, _DATA_FIELD, 'i8')}" for array in rest]
    f.lines += [
        "%thread = call ptr @PyEval_SaveThread()",
        f"call void @run({', '.join(given)})",
        "call void @PyEval_RestoreThread(ptr %thread)",
        "%false = call ptr @PyBool_FromLong(i64 0)",
    ]
    declared = (f"declare {signature.format(name)}" for name, signature in _API.items())
    return "\n".join(["", *declared, f.finished("ptr %false")])


def builtin(entry: int, owner: object) -> Callable[..., object]:
    """The function whose `entry_point` is at that address. It keeps the code's `owner` alive."""
    method = _PyMethodDef(b"run", entry, _METH_FASTCALL, None)
    prototype = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    )
    new = prototype(("PyCFunction_NewEx", ctypes.pythonapi))
    function: Callable[..., object] = new(ctypes.addressof(method), (method, owner), None)
    return function
