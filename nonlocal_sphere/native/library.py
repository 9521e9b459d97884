"""Kernels as loaded machine code: from the cache if it has them, else compiled and put there."""

import importlib
import logging
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from nonlocal_sphere.native import cache, target

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_lock = threading.RLock()
_engines: dict[str, llvm.ExecutionEngine] = {}  # Never emptied: an engine owns its code.


def numba_kernel(module: str, name: str) -> int:
    """The address of the kernel `name` in `module`, such as "transform.gauss.fft_kernels"."""

    def source() -> bytes:
        folders = (Path(__file__).parent, _PACKAGE.joinpath(*module.split(".")[:-1]))
        return b"".join(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py")))

    def build() -> llvm.ModuleRef:
        log.info("Compiling %s for this CPU. That happens once, and takes a few seconds.", module)
        from nonlocal_sphere.native.kernel import link_kernels

        return link_kernels(importlib.import_module(f"nonlocal_sphere.{module}"))

    return _address(module, source, build, name)


def ir_kernel(ir: str, name: str) -> int:
    """The address of the function `name` in a module of LLVM IR."""

    def build() -> llvm.ModuleRef:
        log.info("Compiling the pointwise terms.")
        return llvm.parse_assembly(ir)

    return _address(ir, bytes, build, name)


def _address(key: str, source: Callable[[], bytes], build: Callable[[], llvm.ModuleRef], name: str) -> int:
    with _lock:
        if key not in _engines:
            machine = target.machine()
            compiler = (llvmlite.__version__, machine.triple, target.CPU_NAME, target.CPU_FEATURES)
            code = cache.cached(repr((key, compiler)).encode() + source(), lambda: _emit(build(), machine))
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _engines[key] = engine
        address = _engines[key].get_function_address(name)
    if not address:
        raise LookupError(f"No kernel is called {name}.")
    return address


def _emit(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> bytes:
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    return machine.emit_object(module)
