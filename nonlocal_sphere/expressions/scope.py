"""Named definitions, and the expressions that use them."""

from collections.abc import Collection, Mapping

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import FollowingError, Names, parse_with
from nonlocal_sphere.expressions.shapes import check_scalar
from nonlocal_sphere.expressions.tokens import describe_circle, in_order, names_in
from nonlocal_sphere.expressions.tree import Node

MAX_NODES = 20_000

_MOST_MISTAKES = 30


class Scope:
    """Each definition is parsed once, and its tree takes the place of its name."""

    def __init__(
        self,
        symbols: Collection[str],
        operators: Collection[str] = (),
        definitions: Mapping[str, str] | None = None,
        fields: Collection[str] = (),
        unsound: Collection[str] = (),
        given: Mapping[str, Node] | None = None,
    ) -> None:
        """Mistakes in the `unsound` names are reported elsewhere. The `given` names have trees already."""
        texts = definitions or {}
        self.trees: dict[str, Node | None] = {**(given or {}), **dict.fromkeys([*texts, *unsound])}
        self.names = Names(dict.fromkeys(symbols), operators, self.trees, fields)
        self._parsed: dict[str, Node] = {}
        order, circles = in_order({name: names_in(text, texts) for name, text in texts.items()})
        self.mistakes = {circle[0]: describe_circle(circle) for circle in circles}
        """By the name of the definition."""
        seen: set[Node] = set()
        for name in order:
            try:
                node = parse_with(texts[name], self.names)
            except FollowingError:
                continue
            except InputError as error:
                self.mistakes[name] = str(error)
                if len(self.mistakes) > _MOST_MISTAKES:
                    break
                continue
            seen.update(list(tree.walk([node], seen.__contains__)))
            if len(seen) > MAX_NODES:
                self.mistakes[name] = (
                    f"with this one the definitions have more than {MAX_NODES:,} distinct terms, "
                    "which is the limit. Shorten them."
                )
                break
            self.trees[name] = node

    def parse(self, text: str) -> Node:
        """The tree of a scalar."""
        if text not in self._parsed:
            self._parsed[text] = check_scalar(parse_with(text, self.names))
        return self._parsed[text]
