"""A movie with one frame for each snapshot."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import house_style
from nonlocal_sphere.plotting.encoders import find_ffmpeg, write_gif, write_mp4
from nonlocal_sphere.plotting.labels import time_labels
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.maps import means_label
from nonlocal_sphere.plotting.raster import Rasterizer, Source
from nonlocal_sphere.plotting.sheet import Cell, Limits, Sheet, colour_limits
from nonlocal_sphere.plotting.subjects import named
from nonlocal_sphere.progress import Progress
from nonlocal_sphere.storage.destination import creating, ending_of
from nonlocal_sphere.storage.reader import Run
from nonlocal_sphere.storage.selection import snapshot_times
from nonlocal_sphere.storage.sharp import finest_degree, order_of_means, refuse_idle_means

_SURVEY_SHARE = 0.15
"""About how much of the time goes on finding the extrema of all frames."""


def write_movie(run: Run, path: Path | None, look: Look, fps: float, progress: Progress) -> Path:
    """Return the movie's path: by default movie.gif in the run directory."""
    path = path or run.path / "movie.gif"
    ffmpeg = find_ffmpeg() if ending_of(path, ("gif", "mp4")) == "mp4" else None
    if not 0.1 <= fps <= (240 if ffmpeg else 50):
        raise InputError(f"--fps is {fps:g}. Give a rate from 0.1 to 50, or to 240 for MP4.")
    refuse_idle_means([run], look.cesaro)
    times = snapshot_times(run, look.times)
    if len(times) < 2:
        raise InputError(
            f"{run.path}: a movie needs two snapshots or more. Set output.every, or use `nlsphere plot`."
        )
    if not (look.limits or look.scale):
        # On one scale, a second field or a blow-up would flatten everything else.
        is_even = len(look.field) < 2 and run.status["state"] != "failed"
        look = replace(look, scale="shared" if is_even else "each")
    with house_style(look.font_size), creating(path) as temporary:
        frames = _frames(run, times, look, progress)
        if ffmpeg:
            write_mp4(frames, temporary, fps, ffmpeg)
        else:
            write_gif(frames, temporary, fps, look.colours())
    return path


def _frames(run: Run, times: list[float], look: Look, progress: Progress) -> Iterator[Image.Image]:
    order, headings = order_of_means(run, look.cesaro), time_labels(times)
    sources = [Source(run, field, times[0], order) for field in look.field or run.fields[:1]]
    note = ", ".join(filter(None, [named([run], look)[0].label, means_label(order)]))
    sheet = Sheet([[Cell(source, headings[0]) for source in sources]], look, f"{note}.")
    sheet.figure.set_dpi(dpi := look.dpi or 200)
    canvas = FigureCanvasAgg(sheet.figure)
    is_fine = finest_degree(run, times) * sheet.projection.radians_across > 2 * dpi * sheet.map_width
    rasterize = Rasterizer(sheet.projection, 2 * round(dpi * sheet.map_width * (1 + is_fine) / 2), look.part)
    surveyed = 0.0

    def survey() -> Iterator[Limits]:
        nonlocal surveyed
        for done, time in enumerate(times, 1):
            yield from (rasterize.extrema(source._replace(time=time)) for source in sources)
            progress(surveyed := _SURVEY_SHARE * done / len(times), "finding the range")

    limits = colour_limits(look, survey())
    sheet.add_colour_bar(limits, survey())
    for done, (time, heading) in enumerate(zip(times, headings, strict=True), 1):
        for source, target in sheet.maps:
            sheet.show(target, rasterize(source._replace(time=time)), limits)
            target.heading.set_text(heading)
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        progress(surveyed + (1 - surveyed) * done / len(times), f"frame {done} of {len(times)}")
