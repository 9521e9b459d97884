"""The shipped example specs. They live in the repository's configs/, which a wheel carries inside."""

import difflib
import re
import shutil
from pathlib import Path

from nonlocal_sphere.errors import InputError, did_you_mean
from nonlocal_sphere.storage.files import cannot_write

_PACKAGE = Path(__file__).parent
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def examples() -> dict[str, Path]:
    """By name, such as "quickstart" or "paper/death-star"."""
    paths = sorted(
        FOLDER.rglob("*.yaml"), key=lambda path: (len(path.parts), path.stem != "quickstart", path)
    )
    return {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in paths}


def summary(path: Path) -> str:
    """An example's first line, which is a comment."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def _hint(wanted: str, known: dict[str, Path]) -> str:
    """The examples of a model that has this name, or else an example whose name is close.

    The paper's runs and the studies are long, so they are offered only where nothing else is.
    """
    texts = {name: path.read_text(encoding="utf-8") for name, path in known.items()}
    single = [name for name, text in texts.items() if not re.search("^(sweep|convergence):", text, re.M)]
    quick = [name for name in single if not name.startswith("paper/")]
    by_model: dict[str, list[str]] = {}
    for name in single:
        for model in re.findall(r"^model: (\w+)", texts[name], re.M):
            by_model.setdefault(model, []).append(name)
    for model in difflib.get_close_matches(wanted[:100].replace("-", "_"), by_model, n=1, cutoff=0.85):
        names = [name for name in by_model[model] if name in quick] or by_model[model]
        return f" For the model {model}, try {' or '.join(names)}."
    word = wanted.removeprefix("paper/")
    hints = (did_you_mean(word, [name.removeprefix("paper/") for name in names]) for names in (single, known))
    return next(filter(None, hints), "")


def write_example(name: str, folder: Path) -> Path:
    """Copy an example and its data files into a folder, without replacing anything that differs."""
    known = examples()
    wanted = name.lower().removesuffix(".yaml").replace("_", "-")
    source = known.get(wanted) or known.get(f"paper/{wanted}")
    if source is None:
        raise InputError(
            f"There is no example '{name}'.{_hint(wanted, known)} `nlsphere init` lists them all."
        )
    files = [source.name, *re.findall(r"[\w/-]+\.(?:npy|csv|nc)", source.read_text(encoding="utf-8"))]
    try:
        for file in files:
            if (folder / file).exists() and (folder / file).read_bytes() != (
                source.parent / file
            ).read_bytes():
                raise InputError(
                    f"{folder / file}: it exists, and differs from the example. Move it, or give --out."
                )
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            if not (folder / file).exists():
                shutil.copyfile(source.parent / file, folder / file)
    except OSError as error:
        raise cannot_write(folder, error) from None
    return folder / source.name
