"""Frames to GIF or MP4. Each frame is written as it comes, and none is kept."""

import contextlib
import io
import itertools
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.colors import Colormap
from PIL import Image

from nonlocal_sphere.errors import ResourceError, missing_extra

_GREYS = 24
_LOOP_FOREVER = b"!\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00"


def write_gif(frames: Iterator[Image.Image], path: Path, fps: float, colours: Colormap) -> None:
    """Pillow would hold all frames of an animation, so it encodes them singly and they are joined here.

    All frames have one palette, of the colour map and greys, so that nothing flickers.
    """
    shades = colours(np.linspace(0, 1, 256 - _GREYS), bytes=True)[:, :3]
    greys = np.linspace(0, 255, _GREYS).astype(np.uint8).repeat(3)
    palette = Image.new("P", (1, 1))
    palette.putpalette(shades.tobytes() + greys.tobytes())
    with path.open("wb") as file:
        for count, frame in enumerate(frames):
            still = io.BytesIO()
            frame.quantize(palette=palette, dither=Image.Dither.NONE).save(still, "GIF", optimize=False)
            header, image = _split_gif(still.getvalue())
            if not count:
                file.write(b"GIF89a" + header[6:] + _LOOP_FOREVER)
            hundredths = round(100 * (count + 1) / fps) - round(100 * count / fps)
            file.write(b"!\xf9\x04\x04" + struct.pack("<H", hundredths) + b"\x00\x00" + image)
        file.write(b";")


def _split_gif(data: bytes) -> tuple[bytes, bytes]:
    """The header with the palette, and the image without the closing byte."""
    end = 13 + 3 * 2 ** (1 + (data[10] & 7))
    return data[:end], data[end:-1]


def find_ffmpeg() -> str:
    if found := shutil.which("ffmpeg"):
        return found
    try:
        import imageio_ffmpeg

        return imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError):
        raise missing_extra("movie", "Without ffmpeg on the PATH, MP4") from None


def write_mp4(frames: Iterator[Image.Image], path: Path, fps: float, ffmpeg: str) -> None:
    """H.264, or MPEG-4 if this ffmpeg lacks it, in the pixel format that every player takes."""
    first = next(frames)
    encoders = subprocess.run([ffmpeg, "-encoders"], stdin=subprocess.DEVNULL, capture_output=True).stdout
    options = (
        f"-loglevel error -f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps} -i - "
        "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white,scale=out_color_matrix=bt709 -colorspace bt709 "
        f"{'-c:v libx264 -crf 18' if b'libx264 ' in encoders else '-c:v mpeg4 -q:v 2'} "
        "-threads 1 -pix_fmt yuv420p -movflags +faststart -f mp4"
    )
    command = [ffmpeg, *options.split(), f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        with (
            contextlib.suppress(BrokenPipeError),  # Its log says why it left.
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process,
        ):
            assert process.stdin is not None
            for frame in itertools.chain([first], frames):
                process.stdin.write(frame.tobytes())
        if process.wait():
            log.seek(0)
            reason = log.read().decode(errors="replace").strip()[-300:]
            raise ResourceError(f"{ffmpeg} failed: {reason or 'it gave no reason'}\nTry a GIF instead.")
