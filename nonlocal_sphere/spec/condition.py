"""`time.stop`: a comparison of two expressions in the diagnostics' columns, t and the named numbers."""

from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES, parse_pointwise
from nonlocal_sphere.expressions.real import lower
from nonlocal_sphere.expressions.tokens import names_in, tokenize
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.spec.schema import EvolveSpec

_SIGNS = {"<": 1, "≤": 1, ">": -1, "≥": -1}


def column_names(spec: EvolveSpec) -> list[str]:
    """Return the columns of the diagnostics that are functions of the state."""
    names = ["energy"] * spec.has("energy")
    for field in spec.equations:
        parts = part_names(field, field in spec.complex)
        names += [f"{part}_{measure}" for part in parts for measure in ("mean", "min", "max")]
        names += [
            f"{part}_{measure}" for part in dict.fromkeys([field, *parts]) for measure in ("l2", "tail")
        ]
    return [*names, *spec.output.diagnostics]


def margin_of(text: str, spec: EvolveSpec) -> Node:
    """Return the difference of the condition's two sides, which is negative where the condition holds."""
    columns = column_names(spec)
    example = f"as in {next(iter(spec.equations), 'u')}_max < 0"
    signs = [token for token in tokenize(text) if token.text in _SIGNS]
    if len(signs) != 1:
        remedy = ". For either of a < b and c < d write min(a - b, c - d) < 0, and for both use max"
        raise InputError(f"give one comparison with < or >, {example}{remedy * bool(signs)}.")
    left, right = text[: signs[0].start], text[signs[0].start + 1 :].removeprefix("=")
    if not (left.strip() and right.strip()):
        raise InputError(f"the comparison needs two sides, {example}.")
    symbols = [*columns, *spec.named_numbers, "t"]
    for name in names_in(text):
        if name not in symbols and name in (*spec.equations, *spec.definitions, *COORDINATES):
            raise InputError(
                f"{name} varies over the sphere, and a stop compares numbers. Use a column of the "
                f"diagnostics, {example}, or add one under output.diagnostics."
            )
    try:
        sides = [parse_pointwise(side, symbols) for side in (left, right)]
    except InputError as error:
        listed = f" The columns are {', '.join(columns[:16])}." * ("unknown" in str(error))
        raise type(error)(f"{error}{listed}") from None
    margin, imaginary = lower(tree.subtract(*sides[:: _SIGNS[signs[0].text]]))
    if imaginary is not tree.ZERO:
        raise InputError("it is complex. Compare real numbers.")
    if shared := sorted(margin.symbols & {*columns} & {*spec.named_numbers, "t"}):
        raise InputError(
            f"{shared[0]} is a column of the diagnostics, and has another meaning too. Rename it."
        )
    if margin.symbols.isdisjoint([*columns, "t"]):
        raise InputError(f"it never changes. Compare a column of the diagnostics, {example}.")
    return margin
