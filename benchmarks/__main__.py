"""python -m benchmarks [SECTION...] prints Markdown tables. Run it on an otherwise idle machine."""

import os
import subprocess
import sys

SECTIONS = {
    "precision": (["benchmarks.precision", "plot"], {}),
    "steps": (["benchmarks.steps"], {}),
    "whole-runs": (["benchmarks.whole_runs"], {}),
    "fields": (["benchmarks.fields"], {}),
    "nodal": (["benchmarks.nodal"], {}),
    "stiff": (["benchmarks.stiff"], {}),
    "records": (["benchmarks.records"], {}),
    "ensembles": (["benchmarks.ensembles"], {}),
    "avx2": (["benchmarks.steps", "avx2"], {"NUMBA_CPU_NAME": "haswell", "DUCC0_MAX_PSABI_LEVEL": "3"}),
    "aggregation": (["benchmarks.aggregation"], {}),
    "scaling": (["benchmarks.scaling"], {}),
    "kernels": (["benchmarks.kernels"], {}),
    "functions": (["benchmarks.functions"], {}),
    "processes": (["benchmarks.processes"], {}),
    "accuracy": (["benchmarks.accuracy"], {}),
    "equilibria": (["benchmarks.equilibria"], {}),
    "transforms": (["benchmarks.transforms"], {}),
}

for name in sys.argv[1:] or SECTIONS:
    if name not in SECTIONS:
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    arguments, environment = SECTIONS[name]
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", *arguments], env=os.environ | environment, check=True)
