"""Text to trees. The grammar is closed, and nothing that a user writes is ever executed.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom superscript? (("^" | "**") signed)?
atom    = number | name | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NoReturn

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import hints, shapes, tree
from nonlocal_sphere.expressions.functions import ARITY, CALCULUS, SCALAR, SHORTHANDS
from nonlocal_sphere.expressions.tokens import Token, declared, tokenize
from nonlocal_sphere.expressions.tree import Node

MAX_DEPTH = 64
MAX_WRITTEN_OUT = 10**6
COORDINATES = ("x", "y", "z", "theta", "phi", "lat", "lon")
RESERVED = (*COORDINATES, "t", "pi")

_MOST_MISTAKES = 5


@dataclass(frozen=True)
class Names:
    """What the words of an expression stand for. Each of them hides a built-in of its name."""

    symbols: Collection[str] = ()
    operators: Collection[str] = ()
    definitions: Mapping[str, Node | None] = field(default_factory=dict)
    """The trees that take these names' place. None marks one that has a mistake of its own."""
    fields: Collection[str] = ()
    """Those symbols that evolve, for the hints."""
    has_calculus: bool = True


class FollowingError(InputError):
    """The expression uses a name whose own mistake is reported elsewhere."""


def parse(text: str, symbols: Collection[str] = (), operators: Collection[str] = ()) -> Node:
    """The tree of an expression in these symbols and operators."""
    return parse_with(text, Names(symbols, operators))


def parse_pointwise(text: str, symbols: Collection[str] = ()) -> Node:
    """The tree of an expression that is not a function on the sphere, such as a number or a kernel."""
    return parse_with(text, Names(symbols, has_calculus=False))


def parse_with(text: str, names: Names) -> Node:
    """The tree of a scalar or a vector. An error has a line for each mistake."""
    return _Parser(text.strip(), names).whole()


def formula(text: str, *arguments: Node) -> Node:
    """One of our own formulas in a and b, at these arguments."""
    return tree.substitute(_template(text), dict(zip(map(tree.symbol, "ab"), arguments, strict=False)))


@cache
def _template(text: str) -> Node:
    return parse(text, ("a", "b"))


class _Parser:
    """It reads on past an unknown name, to find the others. From there on it checks no shapes."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, self.tokens = text, names, tokenize(text)
        self.at = self.depth = 0
        self.mistakes: dict[str, str] = {}
        self.is_sound = True

    def whole(self) -> Node:
        if not self.tokens:
            raise InputError("the expression is empty. Write a formula or a number.")
        if re.search(r"(?<![<>=!])=(?!=)", self.text) and "," not in self.text.partition("=")[0]:
            raise InputError("it has an equals sign. Give the right-hand side alone.")
        try:
            node = self.sum()
            if self.next:
                self.unexpected()
        except InputError as error:
            if not (self.mistakes and "To multiply" in str(error)):  # The unknown name may be an operator.
                self.mistakes[""] = str(error)
        if self.mistakes:
            raise InputError("\n".join(self.mistakes.values()))
        if not self.is_sound:
            raise FollowingError("it uses a definition that has a mistake.")
        if node.size > MAX_WRITTEN_OUT:
            raise InputError(
                f"with its definitions written out it has {node.size:.2g} terms, and the limit is "
                f"{MAX_WRITTEN_OUT:,}. Nest fewer definitions."
            )
        return node

    @property
    def next(self) -> str:
        return self.tokens[self.at].text if self.at < len(self.tokens) else ""

    def token(self, offset: int = 0) -> Token | None:
        return self.tokens[self.at + offset] if 0 <= self.at + offset < len(self.tokens) else None

    def take(self, *choices: str) -> str:
        """The next token if it is one of these, else nothing."""
        if (token := self.next) not in choices:
            return ""
        self.at += 1
        return token

    def combine(self, sign: str, a: Node, b: Node) -> Node:
        if self.is_sound:
            shapes.check_arithmetic(sign, a, b)
        return tree.call(sign, a, b)

    def sum(self) -> Node:
        node = self.product()
        while sign := self.take("+", "-"):
            node = self.combine(sign, node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while sign := self.take("*", "/"):
            node = self.combine(sign, node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep. Flatten it.")
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else tree.negate(self.signed())
        else:
            node = self.atom()
            if (token := self.token()) and token.kind == "power":
                self.at += 1
                size = _number(unicodedata.normalize("NFKC", token.text.lstrip("⁻")))
                node = self.combine("^", node, tree.negate(size) if token.text[0] == "⁻" else size)
            if self.take("^", "**"):
                node = self.combine("^", node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            return self.closed(self.sum())
        token = self.token()
        if token is None or token.kind not in ("name", "number"):
            self.unexpected()
        self.at += 1
        if token.kind == "number":
            return _number(token.text)
        word, names = token.text, self.names
        if not word.isascii():
            word = declared(word, [*names.symbols, *names.definitions, *names.operators])
        return self.call(word) if self.take("(") else self.name(word)

    def closed(self, node: Node) -> Node:
        if not self.next:
            raise InputError("a bracket is not closed. Add the missing ')'.")
        if not self.take(")"):
            self.unexpected()
        return node

    def is_function(self, word: str) -> bool:
        return word in ARITY or word in self.names.operators or (word in CALCULUS and self.names.has_calculus)

    def name(self, word: str) -> Node:
        names = self.names
        if word in names.symbols:
            return tree.symbol(word)
        if word in names.definitions:
            self.is_sound &= names.definitions[word] is not None
            return names.definitions[word] or tree.ONE
        if word in ("pi", "π"):
            return tree.number(math.pi)
        if self.is_function(word):
            raise InputError(f"'{word}' needs an argument, as in {word}(...).")
        if self.is_news(word):
            functions = [*names.operators, *ARITY, *(CALCULUS if names.has_calculus else ())]
            values = dict.fromkeys([*names.fields, *names.definitions, *names.symbols])
            hint = hints.unknown_name(word, values, names.fields, functions)
            self.mistakes[word] = f"unknown name '{word[:64]}'. {hint}"
        return tree.ONE

    def is_news(self, word: str) -> bool:
        """Note that a word is wrong, and say whether to report it."""
        self.is_sound = False
        return word not in self.mistakes and len(self.mistakes) < _MOST_MISTAKES

    def call(self, word: str) -> Node:
        if word in self.names.symbols or word in self.names.definitions or not self.is_function(word):
            inside = self.skip_arguments()
            if self.is_news(word) and self.names.definitions.get(word, tree.ONE) is not None:
                self.mistakes[word] = self.not_a_function(word, inside)
            return tree.ONE
        first = self.at
        arguments = [] if self.next == ")" else [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.closed(tree.ONE)
        is_operator = word in self.names.operators and word not in ARITY
        wanted = (SCALAR,) if is_operator else CALCULUS.get(word) or (SCALAR,) * ARITY[word]
        if len(arguments) != len(wanted):
            if self.is_news(word):
                text = self.text[self.tokens[first].start : self.tokens[self.at - 1].start]
                self.mistakes[word] = hints.wrong_count(word, len(wanted), len(arguments), text)
            return tree.ONE
        if self.is_sound:
            shapes.check_arguments(word, wanted, arguments)
        return tree.make(tree.OPERATOR, word, *arguments) if is_operator else _built_in(word, arguments)

    def skip_arguments(self) -> tuple[Token, ...]:
        first, depth = self.at, 1
        while self.next and (depth := depth + (self.next == "(") - (self.next == ")")):
            self.at += 1
        inside = self.tokens[first : self.at]
        self.take(")")
        return inside

    def not_a_function(self, word: str, inside: tuple[Token, ...]) -> str:
        names = self.names
        if word in names.symbols or word in names.definitions:
            if self.is_function(word):
                kind = (
                    "field"
                    if word in names.fields
                    else "parameter"
                    if word in names.symbols
                    else "definition"
                )
                other = "operator" if word in names.operators else "function"
                return f"the {kind} '{word}' hides the {other} {word}(...). Rename the {kind}."
            return hints.called_value(word, inside, names.fields, word in names.definitions)
        if word in CALCULUS:
            return f"{word} acts on the sphere, and has no meaning here."
        functions = [*ARITY, *(CALCULUS if names.has_calculus else ())]
        hint = hints.unknown_function(word, names.operators, functions)
        return f"unknown function or operator '{word[:64]}'. {hint}"

    def unexpected(self) -> NoReturn:
        if (token := self.token()) is None:
            raise InputError(
                f"the expression ends too early, after '{_in_a_line(self.text[-20:])}'. Complete it."
            )
        near = _in_a_line(self.text[max(token.start - 20, 0) : token.start + len(token.text) + 10][:70])
        hint = hints.unexpected(token, self.tokens[max(self.at - 2, 0) : self.at], self.token(1))
        raise InputError(f"unexpected '{token.text[:30]}' in '{near}'. {hint}")


def _in_a_line(text: str) -> str:
    return " ".join(text.split())


def _number(word: str) -> Node:
    size = float(word.removesuffix("j"))
    if math.isinf(size):
        raise InputError(f"the number {word[:30]} is too large for double precision.")
    return tree.make(tree.NUMBER, size * 1j if word.endswith("j") else size)


def _built_in(word: str, arguments: list[Node]) -> Node:
    if word in SHORTHANDS:
        return formula(SHORTHANDS[word], *arguments)
    if word == "jacobian":
        a, b = (tree.make(tree.CALCULUS, "grad", argument) for argument in arguments)
        return tree.call("dot", tree.call("perp", a), b)
    is_derivative = word in CALCULUS and word not in tree.VECTOR_ALGEBRA
    return tree.make(tree.CALCULUS if is_derivative else tree.CALL, word, *arguments)
