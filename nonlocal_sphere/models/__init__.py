"""The built-in models. Each is a YAML file here, with the spec keys that `model: <stem>` fills in."""

from pathlib import Path

MODELS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
