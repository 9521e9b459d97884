"""A legend's entry that shows a small globe beside its line."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.image import BboxImage
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.transforms import Bbox, TransformedBbox

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.projections import Globe
from nonlocal_sphere.transform.evaluate import evaluate

SIZES: dict[str, Any] = {"handleheight": 3.4, "handlelength": 4.6, "handletextpad": 0.4}
"""The legend's options that make room for a globe."""
_PIXELS = 96


def globe_of(coefficients: Array, look: Look) -> Array:
    """As colours, from its least value to its greatest."""
    across = np.linspace(-1, 1, _PIXELS)
    values = evaluate(coefficients, *Globe(*Globe.usual_view).place_of(*np.meshgrid(across, -across))).real
    span = np.ptp(values)
    shares = (values - values.min()) / span if span > 1e-8 * np.abs(values).max() else 0 * values + 0.5
    return look.colours()(shares)


class WithGlobe(HandlerBase):
    def __init__(self, pixels: Array) -> None:
        super().__init__()
        self._pixels = pixels

    def create_artists(self, _legend: Any, line: Any, *box: Any) -> list[Artist]:
        left, bottom, width, height, _font, transform = -box[0], -box[1], *box[2:]
        middle, start = bottom + height / 2, left + width - height
        image = BboxImage(TransformedBbox(Bbox.from_bounds(start, bottom, height, height), transform))
        rim = Circle(
            (start + height / 2, middle), height / 2, fill=False, lw=0.4, color="0.25", transform=transform
        )
        image.set_data(self._pixels)
        image.set_clip_path(rim)
        sample = Line2D(
            [left, start - height / 8], [middle, middle], color=line.get_color(), lw=2, transform=transform
        )
        return [sample, image, rim]
