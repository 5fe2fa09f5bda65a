"""Loads kernels from the cache into the process, and has the missing ones compiled first.

Only a kernel that is used, and those that it calls, are compiled. With a warm cache numba is never
imported, which keeps start-up short.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable

from lievc.jit.progress import CompileProgress
from lievc.jit.routine import Standalone

_loaded: set[Standalone] = set()
# As a warning, because Python shows those without any set-up of logging.
_listener: Callable[[int], None] | None = CompileProgress(logging.WARNING, "lievc: ")
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child must not inherit a half-linked engine or a held lock
    os.register_at_fork(
        before=lambda: _lock.acquire(), after_in_parent=lambda: _lock.release(), after_in_child=_renew_lock
    )


def set_compile_listener(callback: Callable[[int], None] | None) -> None:
    """Have `callback` told the number of kernels whenever a compile is about to start.

    If it has the methods `advance` and `finish`, they are called after each kernel and after the last.
    """
    global _listener
    _listener = callback


def link(kernel: Standalone) -> int:
    """Load a kernel and all that it calls, and return its address."""
    from lievc.jit import cache, engine

    with _lock:
        codes = {needed: cache.read(needed) for needed in _unloaded_dependencies(kernel)}
        missing = [needed for needed, code in codes.items() if code is None]
        if missing:
            codes.update(_build(missing))
        engine.load(filter(None, codes.values()))
        _loaded.update(codes)
        return engine.address_of(kernel.symbol)


def _unloaded_dependencies(kernel: Standalone) -> set[Standalone]:
    found: set[Standalone] = set()
    pending = {kernel} - _loaded
    while pending:
        found |= pending
        pending = {callee for caller in pending for callee in caller.callees} - found - _loaded
    return found


def _build(missing: list[Standalone]) -> dict[Standalone, bytes]:
    from lievc.jit import cache, workers

    if _listener is not None:
        _listener(len(missing))
    advance, finish = (getattr(_listener, name, lambda: None) for name in ("advance", "finish"))
    try:
        if built_in := list(filter(_is_built_in, missing)):
            workers.compile_into_cache(built_in, advance)
        codes = {}
        for kernel in missing:
            # Not in the cache: a plug-in's kernel, or one with an error that this process should raise.
            codes[kernel] = cache.read(kernel) or _compile_here(kernel)
            if not _is_built_in(kernel):
                advance()
        return codes
    finally:
        finish()


def _is_built_in(kernel: Standalone) -> bool:
    """Whether a worker process can import the kernel by its symbol."""
    module, _, name = kernel.symbol.rpartition(".")
    return module.startswith("lievc.") and getattr(sys.modules.get(module), name, None) is kernel


def _compile_here(kernel: Standalone) -> bytes:
    from lievc.jit import cache
    from lievc.jit.compiler import compile_object

    code = compile_object(kernel)
    cache.write(kernel, code)
    return code
