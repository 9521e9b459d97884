"""A Markdown extension that turns LaTeX into MathML, which a browser typesets with no script or network."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor

MARKED = re.compile(r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>', re.DOTALL)
AS_IN_TEX = {
    r"<mo[^>]*>(&#x0(?:007C|002F|221E);|/)</mo>": r"<mi>\1</mi>",  # No space around |, / and ∞.
    r"<mi>(log|exp|sin|cos)</mi>": r'<mo lspace="0.17em" rspace="0.17em">\1</mo>',
    r"<mi>(&#x003[9A][0-9A-F];)</mi>": r'<mi mathvariant="normal">\1</mi>',  # Upright Greek capitals.
}


def typeset(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if unknown := re.findall(r"\\(?:[A-Za-z]+|.)", mathml):
        raise ValueError(f"latex2mathml does not know {', '.join(unknown)}, in: {latex.strip()}")
    for pattern, replacement in AS_IN_TEX.items():
        mathml = re.sub(pattern, replacement, mathml)
    return f'<{tag} class="formula">{mathml}</{tag}>'


class Typesetter(Postprocessor):
    def run(self, text: str) -> str:
        return MARKED.sub(typeset, text)


class MathML(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.postprocessors.register(Typesetter(md), "mathml", 0)


makeExtension = MathML
