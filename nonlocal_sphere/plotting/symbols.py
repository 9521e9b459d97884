"""A spec's names in Matplotlib's mathtext: delta is δ, D_u has its subscript, u_l2 is ‖u‖₂."""

import re

from nonlocal_sphere.plotting.labels import literal
from nonlocal_sphere.storage.columns import users_columns
from nonlocal_sphere.storage.reader import Run

_GREEK = (
    "alpha beta gamma delta zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Xi Sigma Phi Psi Omega"
)
_LETTERS = {name: f"\\{name}" for name in _GREEK.split()} | dict.fromkeys(("epsilon", "eps"), r"\varepsilon")
_SYMBOL = re.compile(rf"({'|'.join(_LETTERS)}|[A-Za-zα-ωΑ-ΡΣ-Ω])(?:([0-9]+)|_([A-Za-z0-9]|[0-9]+))?")
_PARTS = {"real": "Re {}", "imag": "Im {}", "variance": "Var {}"}
_MEASURES = {
    "min": "min {}",
    "max": "max {}",
    "mean": "Mean of {}",
    "l2": r"$\Vert${}$\Vert_2$",
    "tail": "Share of {} in the top degrees",
}
_KEYS = {"degree": "$n$", "time.step": "$h$", "time.end": "$T$", "radius": "$R$"}


def symbol(name: str) -> str:
    """A letter, Latin or Greek, perhaps with an index, is mathematics. Any other name stays a word."""
    if not (found := _SYMBOL.fullmatch(name)):
        return literal(name)
    letter, index = _LETTERS.get(found[1], found[1]), found[2] or found[3]
    return f"${letter}_{{{index}}}$" if index else f"${letter}$"


def field_symbol(name: str) -> str:
    """Of a field, a part of a complex one, its variance, or a mode of an equilibrium."""
    field, _, part = name.rpartition("_")
    if field and part in _PARTS:
        return _PARTS[part].format(field_symbol(field))
    if field and (mode := re.fullmatch(r"mode([0-9]+)", part)):
        return f"Mode {mode[1]} of {symbol(field)}"
    return symbol(name)


def column_symbol(name: str, run: Run) -> str:
    """Of a column of the diagnostics. A user's own name may look like one of ours, and keeps its meaning."""
    field, _, measure = name.rpartition("_")
    if users_columns(run, [name]) or not (field and measure in _MEASURES):
        return "Energy" if name == "energy" else symbol(name)
    return _MEASURES[measure].format(field_symbol(field)).replace("$$", " ")


def key_symbol(key: str) -> str:
    """Of a dotted key of a spec."""
    section, _, name = key.partition(".")
    if section == "initial" and name and "." not in name:
        return f"{symbol(name)}(0)"
    return _KEYS.get(key) or symbol(name if section in ("parameters", "operator") and name else key)
