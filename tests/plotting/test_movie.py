import sys
import weakref

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageSequence

from nonlocal_sphere import InputError, ResourceError
from nonlocal_sphere.plotting.encoders import write_gif

TIMES = np.array([0, 0.25, 0.5, 1])
OPTIONS = "--times", ",".join(map(str, TIMES)), "--view", 90, 0, "--dpi", 51


def check_the_pole(frames):
    """u = exp(−2t) there, on a scale from −1 to 1 that all frames share."""
    found = np.array([frame[int(0.42 * len(frame)), frame.shape[1] // 2] for frame in frames], int)
    expected = matplotlib.colormaps["viridis"]((1 + np.exp(-2 * TIMES)) / 2, bytes=True)[:, :3]
    np.testing.assert_allclose(found, expected, atol=10)


def test_gif(runs, nlsphere):
    path = runs("heat").path
    assert nlsphere("movie", path, *OPTIONS, "--fps", 8) == f"{path / 'movie.gif'}\n"
    with Image.open(path / "movie.gif") as gif:
        assert gif.info["loop"] == 0
        assert sum(frame.info["duration"] for frame in ImageSequence.Iterator(gif)) == 500
        check_the_pole([np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)])


def test_mp4(runs, nlsphere, tmp_path):
    nlsphere("movie", runs("heat").path, *OPTIONS, "--fps", 8, "--out", tmp_path / "a b.mp4")
    about, *frames = imageio_ffmpeg.read_frames(tmp_path / "a b.mp4")
    assert about["fps"] == 8
    check_the_pole([np.frombuffer(frame, np.uint8).reshape(*about["size"][::-1], 3) for frame in frames])


def test_a_gif_is_written_as_its_frames_come(tmp_path):
    path, earlier, random = tmp_path / "a.gif", [], np.random.default_rng(0)

    def frames():
        for count in range(8):
            assert sum(frame() is not None for frame in earlier) <= 1
            assert path.stat().st_size >= 20_000 * count
            frame = Image.fromarray(random.integers(0, 256, (200, 200, 3), np.uint8))
            earlier.append(weakref.ref(frame))
            yield frame

    write_gif(frames(), path, 10, matplotlib.colormaps["viridis"])
    with Image.open(path) as gif:
        assert gif.n_frames == 8


def test_without_ffmpeg_the_extra_is_named(runs, nlsphere, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(ResourceError, match=r"\[movie\]"):
        nlsphere("movie", runs("heat").path, "--out", tmp_path / "a.mp4")


def test_a_failing_ffmpeg_is_quoted_and_leaves_no_file(runs, nlsphere, tmp_path, monkeypatch):
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho out of luck >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ResourceError, match="out of luck"):
        nlsphere("movie", runs("heat").path, *OPTIONS, "--out", tmp_path / "a.mp4")
    assert [path.name for path in tmp_path.iterdir()] == ["ffmpeg"]


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [("heat", "--fps 0", "from 0.1"), ("heat", "--out a.avi", ".gif or .mp4"), ("poisson", "", "two snap")],
)
def test_bad_options_name_the_remedy(runs, nlsphere, name, options, remedy):
    with pytest.raises(InputError, match=remedy):
        nlsphere("movie", runs(name).path, *options.split())


def test_a_blow_up_does_not_flatten_the_earlier_frames(runs, nlsphere):
    with Image.open(nlsphere("movie", runs("blown").path, "--view", 0, 0, "--dpi", 40).strip()) as gif:
        green = np.asarray(gif.convert("RGB"))[:, gif.width // 2, 1].astype(int)
    assert green[int(0.15 * len(green))] - green[int(0.7 * len(green))] > 100
