import subprocess
import sys

import matplotlib
import pytest

from nonlocal_sphere import InputError


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "options", "made"),
    [
        ("means", "", "fields"),
        ("means blown", "--projection mollweide --graticule", "fields-comparison"),
        ("means blown", "--kind diagnostics", "diagnostics-comparison"),
        ("blown", "--kind energy", "energy"),
        ("wave", "--part abs --times 1/1,last --cmap magma", "fields"),
        ("poisson", "--kind power --xscale linear", "power"),
        ("poisson nonlocal", "--kind spectrum", "spectrum-comparison"),
        ("sweep", "--scale symmetric", "sweep"),
        ("steps", "", "errors"),
        ("spectra", "", "spectrum"),
        ("methods", "", "errors"),
    ],
)
def test_the_picture_suits_the_run_and_its_path_is_all_that_is_printed(runs, nlsphere, names, options, made):
    paths = [runs(name).path for name in names.split()]
    assert nlsphere("plot", *paths, "--dpi", 40, *options.split()) == f"{paths[0] / made}.png\n"
    assert (paths[0] / f"{made}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("new/a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_ending_chooses_the_format_whatever_the_users_settings(runs, nlsphere, tmp_path, name, start):
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(matplotlib.rcParams.copy().items())
        nlsphere("plot", runs("poisson").path, "--dpi", 40, "--out", tmp_path / name)
        assert before == dict(matplotlib.rcParams.copy().items())
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("names", "options", "remedy"),
    [
        ("heat", "--kind enrgy", "Did you mean 'energy'"),
        ("heat", "--field w", "It has u"),
        ("heat", "--kind diagnostics --field w", "Choose among u"),
        ("heat", "--times 0.26", "nearest time is 0.25"),
        ("heat", "--times soon", "--times"),
        ("heat", "--cmap virdis", "Did you mean 'viridis'"),
        ("heat", "--limits 1 -1", "lower first"),
        ("heat", "--limits 0 nan", "finite"),
        ("heat", "--view 120 30", "latitude from -90 to 90"),
        ("heat", "--projection mercator", "mollweide"),
        ("heat", "--part phase", "u is real"),
        ("heat", "--raw --cesaro 2", "Give one"),
        ("heat", "--cesaro -1", "0 or more"),
        ("heat", "--label a --label b", "once for each"),
        ("heat", "--kind energy --cesaro 0", "does not apply"),
        ("heat", "--kind diagnostics --yscale log", "symlog"),
        ("heat", "--kind sweep", "not a sweep"),
        ("heat", "--kind errors", "no table of errors"),
        ("heat", "--out a.jpg", ".png, .pdf or .svg"),
        ("heat steps", "", "--kind: these runs suit different pictures"),
        ("wave", "--kind energy", "--kind diagnostics"),
        ("steps", "--kind fields", "one of its members"),
        ("sweep", "--times 0,1", "one time"),
    ],
)
def test_bad_options_name_the_remedy(runs, nlsphere, tmp_path, names, options, remedy):
    paths = [runs(name).path for name in names.split()]
    with pytest.raises(InputError, match=remedy):
        nlsphere("plot", *paths, "--out", tmp_path / "a.png", *options.split())
    assert not list(tmp_path.iterdir())


def test_help_is_light_and_pyplot_is_never_imported(runs, tmp_path):
    script = f"""
import sys
from nonlocal_sphere.cli import app
for command in ("plot", "movie", "export"):
    app([command, "--help"], standalone_mode=False)
assert not {{"numpy", "h5py", "matplotlib"}} & set(sys.modules)
app(["plot", {str(runs("spectra").path)!r}, "--out", "a.pdf"], standalone_mode=False)
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Example:") == 3
