"""Puts object code into this process, with the LLVM that llvmlite ships.

It calls llvmlite's C library itself, because importing `llvmlite.binding` takes longer than loading every
kernel of a run. The calls are those that the binding makes for `create_mcjit_compiler`.
"""

import ctypes
import os
import platform
from collections.abc import Iterable
from ctypes import byref, c_char_p, c_size_t, c_void_p
from functools import cache
from typing import Any

import llvmlite.utils

from lievc.jit import bounds


@cache
def _library() -> ctypes.CDLL:
    folder = os.path.dirname(llvmlite.__file__)
    return ctypes.CDLL(os.path.join(folder, "binding", llvmlite.utils.get_library_name()))


def _call(name: str, *arguments: Any) -> c_void_p:
    function = getattr(_library(), "LLVMPY_" + name)
    function.restype = c_void_p
    return c_void_p(function(*arguments))


def _text(name: str) -> str:
    _call(name, byref(text := c_char_p()))
    return (text.value or b"").decode()


def _create(name: str, *arguments: Any) -> c_void_p:
    created = _call(name, *arguments, byref(error := c_char_p()))
    if not created:
        raise RuntimeError(f"LLVM failed in {name}: {(error.value or b'').decode()}")
    return created


@cache
def processor() -> tuple[str, str]:
    """Name and features to compile for. numba's own variables choose another than the host."""
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    # On some ARM systems LLVM lists no features, and the name implies them.
    features = sorted(_text("GetHostCPUFeatures").split(","), key=lambda feature: feature[1:])
    return _text("GetHostCPUName"), ",".join(features)


@cache
def _engine() -> c_void_p:
    _call("InitializeNativeTarget")
    _call("InitializeNativeAsmPrinter")
    _call("AddSymbol", bounds.REPORT_SYMBOL.encode(), bounds.report)
    triple = _text("GetProcessTriple").encode()
    target = _create("GetTargetFromTriple", triple)
    triple += b"-elf" if os.name == "nt" else b""
    # It only loads, so it needs neither the processor nor the optimiser.
    machine = _call("CreateTargetMachine", target, triple, b"", b"", 0, b"default", b"jitdefault", 0, 1, b"")
    empty_module = _create("ParseAssembly", _call("ContextCreate"), b"")
    keep_sections_close = platform.machine().lower() in ("arm64", "aarch64")
    return _create("CreateMCJITCompiler", empty_module, machine, keep_sections_close)


def load(objects: Iterable[bytes]) -> None:
    """What they call must be among them, or loaded already. One thread at a time."""
    for code in objects:
        _call("MCJITAddObjectFile", _engine(), _call("CreateObjectFile", code, c_size_t(len(code))))
    _call("FinalizeObject", _engine())


def address_of(symbol: str) -> int:
    return _call("GetFunctionAddress", _engine(), symbol.encode()).value or 0
