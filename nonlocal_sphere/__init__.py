"""Nonlocal diffusion and reaction–diffusion equations on the sphere.

The names in `__all__` are the public API. Everything in submodules is internal and may change.
They are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from nonlocal_sphere.errors import (
    BlowUpError,
    InaccurateError,
    InputError,
    NlsphereError,
    ResourceError,
    StoppedError,
)
from nonlocal_sphere.version import __version__

if TYPE_CHECKING:
    from nonlocal_sphere.api import run, solve
    from nonlocal_sphere.reports import check, compare, operator_eigenvalues, stability, verify
    from nonlocal_sphere.results import Run, open_run
    from nonlocal_sphere.spectrum import eigenvalues
    from nonlocal_sphere.transform.choices import make_transform
    from nonlocal_sphere.transform.conventions import from_healpy, from_pyshtools, to_healpy, to_pyshtools
    from nonlocal_sphere.transform.fourier.series import fourier_to_harmonics, harmonics_to_fourier

__all__ = [
    "BlowUpError",
    "InaccurateError",
    "InputError",
    "NlsphereError",
    "ResourceError",
    "Run",
    "StoppedError",
    "__version__",
    "check",
    "compare",
    "eigenvalues",
    "fourier_to_harmonics",
    "from_healpy",
    "from_pyshtools",
    "harmonics_to_fourier",
    "make_transform",
    "open_run",
    "operator_eigenvalues",
    "run",
    "solve",
    "stability",
    "to_healpy",
    "to_pyshtools",
    "verify",
]

_HOMES = {
    "api": ["run", "solve"],
    "reports": ["check", "compare", "operator_eigenvalues", "stability", "verify"],
    "spectrum": ["eigenvalues"],
    "results": ["Run", "open_run"],
    "transform.choices": ["make_transform"],
    "transform.conventions": ["from_healpy", "from_pyshtools", "to_healpy", "to_pyshtools"],
    "transform.fourier.series": ["fourier_to_harmonics", "harmonics_to_fourier"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
