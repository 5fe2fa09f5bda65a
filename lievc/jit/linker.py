"""Loads kernels from the cache into the process, and has the missing ones compiled first.

With a warm cache numba is never imported, which keeps start-up short.
"""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from lievc.cores import usable_cores
from lievc.jit import bounds
from lievc.jit.routine import Standalone

MAX_WORKERS = 8
KERNELS_PER_WORKER = 4

_built_in: list[Standalone] = []
_loaded: set[Standalone] = set()
_listeners: list[Callable[[int], None]] = []
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child must not inherit a half-linked engine or a held lock
    os.register_at_fork(
        before=lambda: _lock.acquire(), after_in_parent=lambda: _lock.release(), after_in_child=_renew_lock
    )


def set_compile_listener(callback: Callable[[int], None] | None) -> None:
    """Have `callback` told the number of kernels whenever a compile is about to start."""
    _listeners[:] = [callback] if callback else []


def declare(kernel: Standalone) -> None:
    """Note the kernels that a worker process can import, so that one batch compiles them all."""
    if kernel.symbol.startswith("lievc.") and kernel.symbol.endswith(kernel.function.__name__):
        _built_in.append(kernel)


def link(kernel: Standalone) -> int:
    """Load a kernel and all that it calls, and return its address."""
    import llvmlite.binding as llvm

    from lievc.jit import cache

    with _lock:
        codes = {needed: cache.read(needed) for needed in _unloaded_dependencies(kernel)}
        missing = [needed for needed, code in codes.items() if code is None]
        if missing:
            codes.update(_build(missing))
        for code in codes.values():
            _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        _loaded.update(codes)
        return int(_engine().get_function_address(kernel.symbol))


@cache
def _engine() -> Any:
    import llvmlite.binding as llvm

    from lievc.jit.cache import target_machine

    llvm.add_symbol(bounds.REPORT_SYMBOL, ctypes.cast(bounds.report, ctypes.c_void_p).value)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _unloaded_dependencies(kernel: Standalone) -> set[Standalone]:
    found: set[Standalone] = set()
    pending = {kernel} - _loaded
    while pending:
        found |= pending
        pending = {callee for caller in pending for callee in caller.callees} - found - _loaded
    return found


def _build(missing: list[Standalone]) -> dict[Standalone, bytes]:
    from lievc.jit import cache

    batch = [kernel for kernel in _built_in if kernel not in _loaded and cache.read(kernel) is None]
    for listener in _listeners:
        listener(len({*batch, *missing}))
    if batch:
        _run_workers(batch)
    codes = {}
    for kernel in missing:
        code = cache.read(kernel)
        if code is None:  # a plug-in's kernel, or one with an error that this process should raise
            from lievc.jit.compiler import compile_object

            code = compile_object(kernel)
            cache.write(kernel, code)
        codes[kernel] = code
    return codes


def _run_workers(kernels: list[Standalone]) -> None:
    from lievc.jit import cache

    count = max(1, min(usable_cores(), MAX_WORKERS, len(kernels) // KERNELS_PER_WORKER))
    by_size = sorted(kernels, key=lambda kernel: -len(kernel.function.__code__.co_code))
    package_parent = str(Path(__file__).parents[2])
    environment = os.environ | {
        cache.FOLDER_VARIABLE: str(cache.folder()),
        "PYTHONPATH": os.pathsep.join([package_parent, *filter(None, sys.path)]),
        "NUMBA_OPT": "0",  # the compiler optimises each kernel once, after inlining
        "NUMBA_DISABLE_JIT": "0",
    }
    workers = [
        subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "lievc.jit.compiler",
                *(kernel.symbol for kernel in by_size[i::count]),
            ],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for i in range(count)
    ]
    try:
        for worker in workers:
            worker.wait()
    finally:
        for worker in workers:
            worker.kill()
