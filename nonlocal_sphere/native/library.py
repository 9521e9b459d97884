"""Kernels as loaded machine code: from the cache if it has them, else compiled and put there."""

import contextlib
import functools
import hashlib
import importlib
import importlib.metadata
import logging
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from nonlocal_sphere.native import cache, target

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_TARGET_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_lock = threading.RLock()
_engines: list[llvm.ExecutionEngine] = []  # Never emptied: an engine owns its code.


@functools.cache
def numba_kernel(module: str, name: str) -> int:
    """The address of the kernel `name` in `module`, such as "transform.gauss.fft_kernels"."""

    def build() -> llvm.ModuleRef:
        _announce(
            "Compiling the solver for this CPU. Each part is compiled once, and all take up to half a minute."
        )
        with _our_numba_settings():
            return getattr(importlib.import_module(f"nonlocal_sphere.{module}"), name).to_llvm(name)

    folders = Path(__file__).parent, _PACKAGE.joinpath(*module.split(".")[:-1])
    return _load(repr([module, _numba_version(), *map(_digest, folders)]), build, name)


@functools.cache
def ir_kernel(ir: str, name: str) -> int:
    """The address of the function `name` in a module of LLVM IR."""

    def build() -> llvm.ModuleRef:
        _announce("Compiling these equations.")
        return llvm.parse_assembly(ir)

    return _load(ir, build, name)


@contextlib.contextmanager
def _our_numba_settings() -> Iterator[None]:
    """Numba's defaults while we compile, whatever the user has set for programs of their own.

    Their settings for debugging would break our kernels, or leave other code in the cache.
    """
    from numba.core import config

    config.reload_config()  # Else a compilation would do it, if the environment has changed.
    theirs = {name: value for name, value in vars(config).items() if name.isupper()}
    kept = {name: value for name, value in os.environ.items() if name in _TARGET_VARIABLES}
    try:
        config._env_reloader.process_environ(kept | {"NUMBA_NUM_THREADS": config.NUMBA_NUM_THREADS})
        yield
    finally:
        vars(config).update(theirs)


@functools.cache
def _numba_version() -> str:
    """Without the half second that importing it takes."""
    try:
        return importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return str(importlib.import_module("numba").__version__)


@functools.cache
def _announce(message: str) -> None:
    log.info(message)


@functools.cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()


def _load(source: str, build: Callable[[], llvm.ModuleRef], name: str) -> int:
    with _lock:
        machine = target.machine()
        key = source, name, llvmlite.__version__, machine.triple, target.CPU_NAME, target.CPU_FEATURES
        code = cache.cached(repr(key).encode(), lambda: _emit(build(), machine))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return engine.get_function_address(name)


def _emit(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> bytes:
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    return machine.emit_object(module)
