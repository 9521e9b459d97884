"""Finding a field and its coordinates among the variables of a netCDF, HDF5 or MATLAB file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from posixpath import basename, dirname

import numpy as np

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.axes import Axis, Label, label_of
from nonlocal_sphere.gridded.clock import Clock, is_time
from nonlocal_sphere.gridded.containers.binary import Region, Variable
from nonlocal_sphere.gridded.containers.packing import unpack
from nonlocal_sphere.gridded.field import REGRID, Field, Points, Source, Timeline, check_size
from nonlocal_sphere.gridded.options import GridOptions, choose, entry, listing, named_axes, selected


@dataclass(frozen=True)
class _Coordinate:
    """A variable that may be a coordinate of a field, running along these of its axes."""

    variable: Variable
    label: Label
    axes: tuple[int, ...]

    def read(self) -> Axis:
        check_size(math.prod(self.variable.shape))
        return Axis(self.label, unpack(self.variable, limits=False).values.astype(float).ravel())


def variable_source(variables: list[Variable], options: GridOptions) -> Source:
    labels = _labels(variables, options)
    texts = [variable for variable in labels if variable.is_text]
    numeric = {variable: label for variable, label in labels.items() if not variable.is_text}
    grids = {variable: [] if variable.is_text else _grids(variable, numeric) for variable in variables}
    coordinates = {part.variable for found in grids.values() for pair in found for part in pair}
    fields = [
        variable
        for variable in variables
        if grids[variable] and variable not in coordinates and not _is_coordinate(labels.get(variable))
    ]
    if not fields:
        raise InputError(_other_coordinates(variables) or _no_field(variables, texts, options))
    names = [variable.name for variable in fields]
    # If all the fields share a grid, it is judged before the user is asked to choose among them.
    shared = len({tuple(part.variable for part in grids[field][0]) for field in fields}) == 1
    likely = fields[0 if shared and options.variable is None else choose(names, options.variable)]
    about_grid = (*likely.dimensions, likely.text("grid_mapping"))
    doubt = _other_coordinates([variable for variable in variables if variable.name in about_grid])
    lat, lon = grids[likely][0]
    if (
        doubt
        and len(lat.axes) == 1
        and lat.axes != lon.axes
        and lat.variable.text("standard_name") != "latitude"
    ):
        raise InputError(doubt)
    axes = lat.read(), lon.read()
    points = Points(*axes, doubt) if lat.axes == lon.axes else None

    def chosen() -> tuple[Variable, _OtherAxes]:
        variable = fields[choose(names, options.variable)]
        if len(grids[variable]) > 1:
            raise InputError(
                f"It is unclear which axis of '{variable.name}', of shape {variable.shape}, is which "
                "coordinate. Save lat and lon as arrays of that shape (by meshgrid), attach them as "
                "dimension scales, or save it as netCDF."
            )
        lat, lon = grids[variable][0]
        return variable, _OtherAxes(
            variable, lat.axes + lon.axes, [v for v in variables if v not in labels], options
        )

    def read(variable: Variable, region: Region) -> Field:
        lat, lon = grids[variable][0]
        declared = options.missing != "none"
        field = unpack(variable, region, marks=declared, limits=declared)
        if points:
            values, causes = points.place(field.values.ravel(), _clash)
            return replace(field, values=values, causes=field.causes + causes)
        values = np.squeeze(field.values)
        return replace(field, values=values if lat.axes < lon.axes else values.T)

    def load() -> Field:
        variable, others = chosen()
        return read(variable, others.region())

    def timeline() -> Timeline:
        variable, others = chosen()
        axis, scale = others.time()
        region = others.region(axis)
        return Timeline(
            variable.shape[axis],
            lambda: _clock(scale, marks=True),
            lambda k: read(variable, (*region[:axis], slice(k, k + 1), *region[axis + 1 :])),
            variable.compressed_chunks[axis] if variable.compressed_chunks else 1,
        )

    return Source(*((points.lat, points.lon) if points else axes), load, doubt, timeline)


def _no_field(variables: list[Variable], texts: list[Variable], options: GridOptions) -> str:
    """Says why no variable lies on a grid. `texts` are named as coordinates, but hold strings."""
    if {"x_range", "y_range", "spacing", "dimension", "z"} <= {variable.name for variable in variables}:
        return "This is a grid in GMT's old format. Convert it with: gmt grdconvert IN -GOUT.nc=nd"
    if texts:
        return f"The coordinate '{texts[0].name}' is text. Store it as numbers, in degrees."
    if options.axes:
        shapes = listing([f"{variable.name} {variable.shape}" for variable in variables])
        return f"axes: no variable lies along both of these. Name the coordinates of one. It has: {shapes}."
    return (
        "No variable has both a latitude and a longitude coordinate. Name them, as in "
        "'axes: {lat: A, lon: B}' for degrees, or 'axes: {theta: A, phi: B}' for colatitude and longitude "
        f"in radians. It has: {listing([variable.name for variable in variables]) or 'none'}."
    )


def _clash(first: int, second: int, place: str) -> str:
    return f"entry {second}: The point at {place} has another value at entry {first}. Keep one of them."


def _other_coordinates(variables: list[Variable]) -> str:
    """The refusal, if these variables show that the grid is not one of latitudes and longitudes."""
    for variable in variables:
        if _is_rotated(variable):
            kind = "has a rotated pole"
        elif variable.text("standard_name").startswith("projection_"):
            kind = "is in a map projection"
        else:
            continue
        return (
            f"The grid {kind}, as '{variable.name}' shows. Interpolate it to true latitudes and longitudes "
            f"with: {REGRID}. If it is a region, add 'fill: 0' for the rest of the sphere."
        )
    return ""


def _is_rotated(variable: Variable) -> bool:
    """Whether it is a coordinate about a displaced pole, or the grid mapping that says where that is."""
    words = variable.text("long_name").lower().split()
    return (
        variable.text("standard_name").startswith("grid_l")
        or variable.text("grid_mapping_name").startswith("rotated")
        or basename(variable.name) in ("rlat", "rlon")
        or ("rotated" in words and not {"latitude", "longitude"}.isdisjoint(words))
    )


def _labels(variables: list[Variable], options: GridOptions) -> dict[Variable, Label]:
    """Finds the coordinates by `axes`, or else by their names, attributes and HDF5 labels."""
    titles = {
        name: title for v in variables for name, title in zip(v.dimensions, v.titles, strict=False) if title
    }
    names = [(v.name, basename(v.name), titles.get(v.name, ""), v.text("NAME")) for v in variables]
    if options.axes:
        return {variables[k]: label for k, label in named_axes(options, names).items()}
    labels = {}
    for variable, (_, *own) in zip(variables, names, strict=True):
        description = variable.text("standard_name") or variable.text("long_name")
        if not description.startswith("projection_") and not _is_rotated(variable):
            found = (label_of(name, variable.text("units"), description) for name in own)
            if label := next(filter(None, found), None):
                labels[variable] = label
    return labels


def _is_coordinate(label: Label | None) -> bool:
    return label is not None and label.rank == 2


def _grids(field: Variable, labels: dict[Variable, Label]) -> list[tuple[_Coordinate, _Coordinate]]:
    """The likeliest pairs of latitude and longitude for a field. More than one is an ambiguity."""
    options = [
        _Coordinate(variable, label, axes)
        for variable, label in labels.items()
        if variable is not field
        for axes in _alignments(variable, label, field)
    ]
    pairs = [
        (lat, lon)
        for lat in options
        for lon in options
        if lon.label.is_longitude and not lat.label.is_longitude
        if lat.axes == lon.axes or len(lat.axes) == len(lon.axes) == 1
    ]

    def merit(pair: tuple[_Coordinate, _Coordinate]) -> tuple[int, ...]:
        return (
            len({*pair[0].axes, *pair[1].axes}),
            sum(part.label.rank for part in pair),
            sum(part.variable.name in field.dimensions for part in pair),
            sum(dirname(part.variable.name) == dirname(field.name) for part in pair),
            -len(pair[0].axes),
        )

    best = max(map(merit, pairs), default=None)
    return [pair for pair in pairs if merit(pair) == best]


def _alignments(coordinate: Variable, meaning: Label, field: Variable) -> Sequence[tuple[int, ...]]:
    """The ways to lay a coordinate along a field's axes: by name where both have names, else by length."""

    def fits(own: int, axis: int) -> bool:
        name, other = coordinate.dimensions[own], field.dimensions[axis]
        if coordinate.shape[own] != field.shape[axis]:
            return False
        if name and other:
            return other in (name, basename(name))
        if other and (label := label_of(basename(other))):
            return label.is_longitude == meaning.is_longitude
        # An array in another group that is not attached to a scale, such as our coefficients, is not on it.
        return not name or dirname(coordinate.name) == dirname(field.name)

    own, axes = ([k for k, n in enumerate(v.shape) if n != 1] for v in (coordinate, field))
    if len(own) == 1:
        return [(axis,) for axis in axes if fits(own[0], axis)]
    return [pair for pair in pairwise(axes) if len(own) == 2 and all(map(fits, own, pair))][-1:]


class _OtherAxes:
    """A field's axes besides latitude and longitude, with their names, coordinates and selected entries."""

    def __init__(
        self, variable: Variable, spatial: tuple[int, ...], others: list[Variable], options: GridOptions
    ) -> None:
        self._variable, shape = variable, variable.shape
        if 0 in shape:
            raise InputError(f"'{variable.name}' is empty. Write the data again.")
        check_size(math.prod(shape[axis] for axis in spatial))
        self._scales = {k: _scale(variable, k, others) for k in range(len(shape)) if k not in spatial}
        names = self._names = {
            axis: basename(variable.dimensions[axis] or (scale.name if scale else f"axis{axis}"))
            for axis, scale in self._scales.items()
        }
        asked = {name.lower() for name in options.select or ()}
        for axis, title in enumerate(variable.titles):  # A label is the plainer name. The scale's serves too.
            if title and axis in names and names[axis].lower() not in asked:
                names[axis] = title
        self._choices = selected(options, names)
        self._unchosen = [axis for axis in names if shape[axis] > 1 and axis not in self._choices]

    def region(self, time: int | None = None) -> Region:
        """Returns all of the spatial axes and of that of `time`, and the selected entry of each other one."""
        shape, names = self._variable.shape, self._names
        if unchosen := [axis for axis in self._unchosen if axis != time]:
            counts = " and ".join(f"{shape[axis]} entries along '{names[axis]}'" for axis in unchosen)
            line = ", ".join(f"{name}: 0" for k, name in names.items() if shape[k] > 1 and k != time)
            may_follow = time is None and any(map(self._is_time, unchosen))
            raise InputError(
                f"'{self._variable.name}' has {counts}, besides latitude and longitude. Pick one with "
                f"'select: {{{line}}}': an index from 0, or {{value: ...}} for a coordinate's value."
                + " Under 'definitions', 'time: {}' follows the records."
                * may_follow
            )
        region = [slice(0, length) for length in shape]
        for axis, choice in self._choices.items():
            numbers, words = np.empty(0), []
            if (scale := self._scales[axis]) and scale.is_text:
                words = scale.read((slice(0, shape[axis]),)).tolist()
            elif scale:
                clock = _clock(scale, marks=False)
                numbers, words = clock.values, clock.dates(clock.values)
            index = entry(names[axis], choice, shape[axis], numbers, words)
            region[axis] = slice(index, index + 1)
        return tuple(region)

    def time(self) -> tuple[int, Variable]:
        """Returns the axis along which the records lie, and its coordinate."""
        field = self._variable.name
        if not (axes := list(filter(self._is_time, self._unchosen))):
            if picked := [self._names[axis] for axis in self._choices if self._is_time(axis)]:
                raise InputError(
                    f"'select' picks one entry of '{picked[0]}', and 'time' follows all. Keep one."
                )
            if not self._unchosen:
                raise InputError(f"'{field}' has only one record. Remove 'time'.")
            raise InputError(
                f"'{field}' has entries along {listing([self._names[axis] for axis in self._unchosen])}, but "
                "no time. Name its coordinate 'time', or give that units such as 'days since 2000-01-01'."
            )
        name, scale = self._names[axes[0]], self._scales[axes[0]]
        if not scale or scale.is_text:
            raise InputError(
                f"'{name}' has no coordinate in numbers, so the times of the records are unknown. Add one, "
                f"as with xarray's assign_coords({name}=[...])."
            )
        if "%" in scale.text("units"):
            raise InputError(f"'{name}' holds dates as digits. Make them times with: cdo -r copy IN OUT")
        return axes[0], scale

    def _is_time(self, axis: int) -> bool:
        if not (scale := self._scales[axis]):
            return is_time(self._names[axis], "")
        return is_time(f"{self._names[axis]} {scale.text('standard_name')}", scale.text("units"))


def _clock(scale: Variable, marks: bool) -> Clock:
    values = unpack(scale, marks=marks, limits=False).values.astype(float).ravel()
    return Clock(basename(scale.name), values, scale.text("units"), scale.text("calendar"))


def _scale(variable: Variable, axis: int, others: list[Variable]) -> Variable | None:
    """The coordinate of an axis: the list with its name or, if it has no name, the only one of its length."""
    name, length = variable.dimensions[axis], variable.shape[axis]
    lists = [other for other in others if math.prod(other.shape) == max(other.shape) == length]
    if name:
        along = [other for other in lists if other.is_text and other.dimensions == (name,)]
        lists = [other for other in lists if name in (other.name, basename(other.name))] or along
    else:
        lists = [other for other in lists if not other.is_text]
    return lists[0] if len(lists) == 1 else None
