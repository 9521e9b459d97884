"""Make a site of pages that are written for GitHub: `build_site.py build`, or `build_site.py serve`.

The pages are gathered in build/docs, with the README, CONTRIBUTING.md, the API reference and a mathematical
font. Zensical then builds them as mkdocs.yml says.
"""

import contextlib
import os
import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import nonlocal_sphere

TOOLS = Path(__file__).resolve().parent
DOCS, ROOT = TOOLS.parent, TOOLS.parents[1]
GATHERED = ROOT / "build" / "docs"
OUTSIDE = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"\[([^\]]*)\]\((?!https?:)([^)#]+)(#[^)]*)?\)")
FONT = Path(str(distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")))
"""Under the Open Font License. Without a mathematical font, Chromium leaves subscripts on the baseline."""


def gather() -> None:
    """Only what has changed is written, so that a server rebuilds no more than that."""
    sources = {
        path.relative_to(DOCS).as_posix(): path
        for path in DOCS.rglob("[!.]*")
        if path.is_file() and not path.is_relative_to(TOOLS)
    }
    sources |= OUTSIDE | {FONT.name: FONT}
    files = {
        name: _page(path) if path.suffix == ".md" else path.read_bytes() for name, path in sources.items()
    }
    files["reference.md"] = _reference().encode()
    for name, content in files.items():
        path = GATHERED / name
        if not path.exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    for path in list(GATHERED.rglob("*")):
        if path.is_file() and path.relative_to(GATHERED).as_posix() not in files:
            path.unlink()


def unlisted_pages() -> list[str]:
    """Zensical does not report a page that the navigation leaves out."""
    listed = re.findall(r"[\w/-]+\.md$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.MULTILINE)
    return sorted({path.relative_to(GATHERED).as_posix() for path in GATHERED.rglob("*.md")} - set(listed))


def _page(path: Path) -> bytes:
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", text, flags=re.MULTILINE | re.DOTALL)
    return LINK.sub(lambda link: _relink(link, path.parent), text).encode()


def _relink(link: re.Match[str], folder: Path) -> str:
    """The link as the site needs it. One to a file of the source becomes plain text."""
    text, target, anchor = link[1], (folder / link[2]).resolve(), link[3] or ""
    if target.is_relative_to(DOCS):
        return f"[{text}]({target.relative_to(DOCS)}{anchor})"
    name = next((name for name, path in OUTSIDE.items() if path == target), None)
    return f"[{text}]({name}{anchor})" if name else text


def _reference() -> str:
    first = ["run", "open_run", "Run", "eigenvalues", "make_transform"]
    rest = [name for name in nonlocal_sphere.__all__ if name not in first and not name.startswith("_")]
    rest.sort(key=lambda name: (name.endswith("Error"), name != "NlsphereError"))
    entries = [
        f"::: nonlocal_sphere.{name}\n    options: {{inherited_members: {name == 'Run'}}}"
        for name in first + rest
    ]
    lead = (
        "These are the names in `nonlocal_sphere`, from their docstrings. [Python](python.md) has examples."
    )
    return "\n\n".join(["# API reference", lead, *entries])


def main(command: str) -> int | str:
    gather()
    if unlisted := unlisted_pages():
        return f"Add {', '.join(unlisted)} to nav in mkdocs.yml."
    arguments = {"build": ["build", "--clean", "--strict"], "serve": ["serve"]}[command]
    search_path = os.pathsep.join(filter(None, [str(TOOLS), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": search_path}
    with subprocess.Popen(
        [sys.executable, "-m", "zensical", *arguments], cwd=ROOT, env=environment
    ) as builder:
        while builder.returncode is None:
            # An editor may replace a page while it is read.
            with contextlib.suppress(subprocess.TimeoutExpired, FileNotFoundError, KeyboardInterrupt):
                gather()
                builder.wait(1)
    return builder.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
