"""What to say of a mistake in an expression. A hint is given only where it keeps the meaning."""

import difflib
import re
from collections.abc import Collection, Sequence

from nonlocal_sphere.expressions.tokens import Token

_MOST_NAMES = 12
_COMMA = "Decimals take a point, not a comma."
_LAPLACIAN = "The Laplacian of u is lap(u), and the nonlocal operator is L(u)."
_NABLA = "Write grad(f) for ∇f, div(V) for ∇·V, curl(V) for ∇×V and lap(f) for ∇²f."
_DERIVATIVES = (
    "In space there are grad(f), div(V), curl(V), lap(f) and dphi(f). "
    "A second derivative in time needs a second field."
)
_STEP = "For a step, write heaviside(a - b) for a > b, and heaviside(b - a) for a < b."
_CHOICE = "For p where a > b and q elsewhere, write q + (p - q)*heaviside(a - b)."
_ANGLES = "The colatitude is theta and the longitude phi, in radians. lat and lon are in degrees."
_INTEGRAL = "The integral of f over the sphere is 4*pi*radius^2*mean(f)."
_RATE = re.compile(r"(\w+?)_(?:tt?|dot)|[d∂](\w+?) ?[/_]? ?[d∂]t|[d∂]_?t[_ ](\w+)|(\w+)(?:''?|′)")

_KNOWN = {
    word: hint
    for words, hint in {
        "e": "Write exp(a) for e^a, and exp(1) for e.",
        "θ ϑ φ ϕ colat colatitude latitude longitude": _ANGLES,
        "sine": "Did you mean 'sin'?",
        "cosine": "Did you mean 'cos'?",
        "time": "The time is t.",
        "np numpy math jnp scipy": "Write functions and pi without a prefix.",
        "std var": "The variance over the sphere is mean(f^2) - mean(f)^2.",
        "round rint": "floor(a + 1/2) rounds halves up.",
        "clip clamp": "Write min(max(a, low), high).",
        "expit": "Write 1/(1 + exp(-a)).",
        "maximum fmax minimum fmin": "max(a, b) and min(a, b) compare two values at each point.",
        "i I j im": "The imaginary unit is 1j.",
        "Δ laplace laplacian Laplace Laplacian del2": _LAPLACIAN,
        "nabla del": _NABLA,
        "gradient": "Write grad(f).",
        "divergence": "Write div(V).",
        "rot": "Write curl(V) for the curl, or perp(V) for a quarter turn.",
        "cross": "The outward part of V × W is dot(perp(V), W), and n × V is perp(V).",
        "norm": "The length of a vector is sqrt(dot(V, V)), and the size of a scalar is abs(f).",
        "d diff dt dx dy dz dtheta dlat dlon ddt partial": _DERIVATIVES,
        "rand randn random normal uniform noise dW": (
            "Nothing in an expression is random. "
            "Start from initial: {u: {random: {degree: 20, scale: 0.01}}}, "
            "or force with noise: {u: {amplitude: 0.01, degree: 20}}, which needs a fixed step."
        ),
        "int integral integrate integ sum": _INTEGRAL,
        "avg average ave": "The mean over the sphere is mean(f).",
        "step H Heaviside": _STEP,
        "if ifelse where piecewise Piecewise": _CHOICE,
        "pow power": "Write a^b.",
        "cot": "Write 1/tan(a).",
        "sec": "Write 1/cos(a).",
        "csc cosec": "Write 1/sin(a).",
        "coth": "Write 1/tanh(a).",
        "csch": "Write 1/sinh(a).",
        "sinc": "Write sin(a)/a or sin(pi*a)/(pi*a), whichever is meant.",
        "erfc": "Write 1 - erf(a).",
        "exp2": "Write 2^a.",
        "cbrt": "Write sign(a)*abs(a)^(1/3).",
        "sqr square": "The square is a^2, and the root is sqrt(a).",
        "sgn": "Write sign(a).",
        "arctan2": "Write atan2(y, x).",
        "relu": "Write max(a, 0).",
        "sigmoid logistic": "Write 1/(1 + exp(-a)).",
        "mod": "Write a - b*floor(a/b).",
        "sind cosd tand radians deg2rad": "Degrees become radians as in sin(lat*pi/180).",
        "Y Ylm sph_harm": "Harmonics are data, as in {harmonics: [[l, m, 1]]}.",
    }.items()
    for word in words.split()
}
_NEVER_A_PARAMETER = ("e", "i", "I", "j", "np", "Δ", "θ", "ϑ", "φ", "ϕ")
_SIGNS = {
    ",": _COMMA,
    ".": "Write * / and ^ without a point. They act at each point of the sphere.",
    "%": "For a remainder, write a - b*floor(a/b).",
    "?": _CHOICE,
    "∇": _NABLA,
    "∆": _LAPLACIAN,
    "∫": _INTEGRAL,
    "√": "Write sqrt(a).",
    "|": "Write abs(f) for |f|, and sqrt(dot(V, V)) for the length of a vector.",
    "#": "Move the comment out of the expression, or write the expression in a | block.",
    **dict.fromkeys("∂'′", _DERIVATIVES),
    **dict.fromkeys("<>≤≥=", _STEP),
}


def field_of_rate(key: str) -> str | None:
    """The u of a key such as u_t, dudt or du/dt."""
    found = _RATE.fullmatch(key)
    return next(filter(None, found.groups())) if found else None


def rate_as_key(key: str) -> str:
    field = field_of_rate(key)
    if key.endswith(("tt", "''")):
        return f"A second derivative in time needs two equations, as in {{{field}: v, v: ...}}."
    return f"The key of an equation is its field: write {field} in place of {key}."


def unknown_name(
    word: str, names: Collection[str], fields: Collection[str], functions: Collection[str]
) -> str:
    splits = [(word[:at], word[at:]) for at in range(1, min(len(word), 64))]
    if key := next((field for field in fields if field_of_rate(field) == word), None):
        return rate_as_key(key)
    if alike := next((name for name in names if name.lower() == word.lower() and len(name) > 1), None):
        return f"Did you mean '{alike}'?"
    if word in _KNOWN and (word in _NEVER_A_PARAMETER or len(word) > 3):
        return _KNOWN[word]
    for head, tail in splits:
        if head == "Δ" and tail in names:
            return f"Write lap({tail}) for the Laplacian, or L({tail}) for the nonlocal operator."
        if head in functions and tail in names:
            return f"To apply {head}, write {head}({tail})."
        if head in fields and re.fullmatch(r"_(t|x|y|z|theta|phi|lat|lon){1,4}|t|tt|xx|yy", tail):
            return _DERIVATIVES
        if head in names and tail in names:
            return f"If it is a product, write {head}*{tail}."
    if close := _misspelt(word, [*names, "pi"], is_strict=False):
        return f"{close} If not, give it under parameters." if names else close
    if not names:
        return "Give a number, or a formula of numbers alone such as 1/6."
    return f"Give it under parameters, or use one of {_listed(names)}."


def unknown_function(word: str, operators: Collection[str], functions: Collection[str]) -> str:
    own = f"The operators here are {_listed(operators)}, and more go under operators. " if operators else ""
    known = _KNOWN.get(word) or (_KNOWN.get(word.lower()) if len(word) > 2 else None)
    if known and len(word) == 1:
        return f"{own}{known}"
    return (
        known
        or _misspelt(word, [*operators, *functions], is_strict=True)
        or f"{own}The manual lists the functions."
    )


def called_value(word: str, inside: Sequence[Token], fields: Collection[str], is_definition: bool) -> str:
    """Of `word(...)`, where the word is a value, given the tokens within the brackets."""
    words = {token.text for token in inside}
    if word in fields and "t" in words and words & {"-", "+", "*", "/"}:
        return (
            f"'{word}' is a field, and has only its present value. Equations with a delay cannot be solved."
        )
    if word in fields and ("," in words or not words & set(fields)):
        return f"'{word}' is a field, and takes no argument. Write {word} alone for its value at each point."
    if is_definition:
        return f"'{word}' is a definition, and takes no argument. Write {word} alone, and * for any product."
    if "," in words or len(inside) == 1:
        return (
            f"'{word}' is a value here, not a function. If it should vary, give it under definitions "
            f"and write {word} alone. A product needs *."
        )
    return f"'{word}' is a value here, not a function. To multiply, write {word}*(...)."


def wrong_count(word: str, wanted: int, given: int, inside: str) -> str:
    message = f"{word} takes {wanted} argument{'s' * (wanted > 1)}, not {given}."
    if word in ("min", "max") and given == 1:
        return (
            f"{message} It compares two values at each point. The extreme over the sphere cannot stand "
            f"in an expression, but can be recorded, as in output: {{diagnostics: {{peak: {{{word}: u}}}}}}"
        )
    if word in ("min", "max") and given > 2:
        message += f" For more, nest it, as in {word}(a, {word}(b, c))."
    if word == "log" and given == 2 and not re.search(r"\d,\d", inside):
        message += " To the base b, it is log(a)/log(b)."
    if word == "vector":
        message += " They are the eastward and northward components."
    return f"{message} {_COMMA}" if given > wanted and re.search(r"\d,\d", inside) else message


def unexpected(token: Token, earlier: Sequence[Token], after: Token | None) -> str:
    before = earlier[-1] if earlier else None
    if token.text in ("if", "else"):
        return _CHOICE
    if token.text in ("and", "or", "&"):
        return "Masks of 0 and 1 combine as a*b for both, and as max(a, b) for either."
    if before and before.kind == "number":
        if token.text == "%" and (after is None or after.text in ("*", "/", ")", "+", "-", ",")):
            fraction = float(before.text.removesuffix("j")) / 100
            return f"Write {before.text}% as the fraction {fraction:.12g}."
        if token.kind == "number":
            return "Write a number without spaces and with at most one point."
        if re.fullmatch(r"[dDeE]\d*", token.text) and (token.text[1:] or (after and after.text in "+-")):
            return "Write a power of ten as in 1e-3, and a product with *."
        if token.text in ("i", "I", "J", "im"):
            return "An imaginary number is written as in 2j."
    if token.kind in ("name", "number") or token.text == "(":
        if len(earlier) > 1 and earlier[-2].text in ("/", "^", "**"):
            return f"To multiply, write *, with brackets round all that belongs after the {earlier[-2].text}."
        return "To multiply, write *."
    if token.text == "," and not (before and after and before.kind == after.kind == "number"):
        return "A tangent vector is written vector(east, north)."
    return _SIGNS.get(token.text, "Expressions have + - * / ^, round brackets, numbers, names and functions.")


def _misspelt(word: str, names: Collection[str], is_strict: bool) -> str:
    """A name that differs by a slip of the hand. Short names, digits and suffixes tell names apart.

    Strictly, only letter case, order and doubling are slips, since erfi is not erf, nor median mean.
    """
    word = word[:64].lower()

    def marks(name: str) -> list[str]:
        return re.findall(r"\d+|_.*", name)

    def letters(name: str) -> list[str]:
        return sorted(re.sub(r"(.)\1+", r"\1", name))

    candidates = {
        name.lower(): name for name in names if marks(name.lower()) == marks(word) and len(name) > 1
    }
    close = [
        name for name in candidates if name == word or (len(word) > 2 and letters(name) == letters(word))
    ]
    if len(word) > (6 if is_strict else 3):
        close += difflib.get_close_matches(word, candidates, n=1, cutoff=0.85 if is_strict else 0.8)
    if len(word) > 2 and not is_strict:
        close += [name for name in candidates if name.startswith(word) and len(name) > len(word) + 1]
    return f"Did you mean '{candidates[close[0]]}'?" if close else ""


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:_MOST_NAMES]) + (" and others" if len(names) > _MOST_NAMES else "")
