"""The CPU that we compile for, honouring NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX."""

import os

import llvmlite.binding as llvm


def _cpu() -> tuple[str, str]:
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list the features of every host.
            features = ""
    flags = [flag for flag in (features or "").split(",") if flag]
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        flags.append("-avx")
    return name or llvm.get_host_cpu_name(), ",".join(flags)


CPU_NAME, CPU_FEATURES = _cpu()
_FLAGS = set(CPU_FEATURES.split(","))

LANES = 8 if "+avx512f" in _FLAGS and not _FLAGS & {"-avx", "-avx2", "-avx512f"} else 4
"""Doubles in a vector. LLVM splits a vector over several registers where it must."""


def machine() -> llvm.TargetMachine:
    """A new code generator for this CPU."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=CPU_NAME, features=CPU_FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
