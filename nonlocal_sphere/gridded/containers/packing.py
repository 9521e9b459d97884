"""A variable's stored numbers as real values, by the netCDF and CF conventions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.containers.binary import HDF4_CALIBRATION, Region, Variable
from nonlocal_sphere.gridded.field import Field, with_gaps

_LIMITS = ("valid_min", "valid_max")


def unpack(
    variable: Variable, region: Region | None = None, *, marks: bool = True, limits: bool = True
) -> Field:
    """stored × scale_factor + add_offset, with NaN where the file's marks or limits say it is missing."""
    content = variable.read(region or tuple(slice(0, length) for length in variable.shape))
    raw = np.require(np.asarray(content), content.dtype.newbyteorder("="), ["W"])
    if raw.dtype.kind == "c":
        raise InputError(f"'{variable.name}' is complex. Store its real and imaginary parts separately.")
    stored = raw.view(_meant_type(variable, raw.dtype))
    is_retyped = raw.dtype.kind in "iu" and stored.dtype != raw.dtype
    scale, offset, warning = _scale_and_offset(variable)
    values = stored if (scale, offset) == (1, 0) else stored.astype(float) * scale + offset

    def as_stored(numbers: Array) -> Array:
        if is_retyped:  # An attribute may be written in either type.
            own, period = np.iinfo(raw.dtype), 2.0 ** (8 * raw.itemsize)
            wrapped = (numbers.astype(float) - np.iinfo(stored.dtype).min) % period + np.iinfo(
                stored.dtype
            ).min
            return np.where((own.min <= numbers) & (numbers <= own.max), wrapped, numbers)
        return numbers.astype(raw.dtype) if raw.dtype.kind == "f" else numbers

    def marked() -> Iterator[tuple[str, Array]]:
        for key in ("_FillValue", "missing_value"):
            for mark in as_stored(_numbers(variable, key)):
                yield f"its {key}, {mark:g}", stored == mark
        if variable.default_fill is not None and "_FillValue" not in variable.attributes:
            fill = raw.dtype.type(variable.default_fill)
            # In the other type, the default fill lies in the middle of the range. Amid the data it is data.
            meant = np.array(fill).view(stored.dtype)
            if not (is_retyped and (stored < meant).any() and (stored > meant).any()):
                yield f"{fill:g}, the default fill value where no _FillValue is set", raw == fill

    def beyond() -> Iterator[tuple[str, Array]]:
        for key, sides in (("valid_range", (-1, 1)), ("valid_min", (-1,)), ("valid_max", (1,))):
            if key in variable.attributes:
                bounds = _numbers(variable, key, len(sides))
                # Limits apply to the stored numbers, but real limits on packed integers mean the values.
                real = raw.dtype.kind != "f" and bounds.dtype.kind == "f"
                compared, slack = (values, abs(scale) / 2) if real else (stored, 0)
                bounds = bounds if real else as_stored(bounds)
                for side, bound in zip(sides, bounds, strict=True):
                    outside = compared < bound - slack if side < 0 else compared > bound + slack
                    yield f"outside its {key}, {', '.join(f'{limit:g}' for limit in bounds)}", outside

    gaps, causes, may_be_data = np.zeros(raw.shape, bool), [], True
    unwritten = [("never written", np.ma.getmask(content))]
    for tests in (unwritten, marked() if marks else (), beyond() if limits else ()):
        for cause, found in tests:
            if found.any() and (found & ~gaps).any():
                gaps |= found
                causes.append(cause)
                may_be_data &= cause.startswith("outside")
    values = with_gaps(values, gaps) if causes else values
    field = Field(f"'{variable.name}'", values, tuple(causes), may_be_data and bool(causes), warning=warning)
    is_packed = raw.dtype.kind != "f" and "scale_factor" in variable.attributes
    return replace(field, scale=scale, offset=offset) if is_packed else field


def _meant_type(variable: Variable, dtype: np.dtype) -> np.dtype:
    """Returns the type that the stored bits stand for, whose sign may differ from that of the file's type.

    `_Unsigned` decides. Without it, signed integers are unsigned if their valid range is one that only the
    unsigned type holds (CF conventions, section 2.2), be it written as 0 to 255 or as 0 to −1.
    """
    if dtype.kind not in "iu":
        return np.dtype("u1") if dtype.kind == "b" else dtype
    signed, unsigned = np.dtype(f"i{dtype.itemsize}"), np.dtype(f"u{dtype.itemsize}")
    if declared := {"true": "u", "false": "i"}.get(variable.text("_Unsigned").lower()):
        return np.dtype(f"{declared}{dtype.itemsize}")
    lows, highs = ([*_numbers(variable, key), *_numbers(variable, "valid_range")] for key in _LIMITS)
    is_packed = "scale_factor" in variable.attributes or "add_offset" in variable.attributes
    if not highs or (is_packed and isinstance(highs[-1], np.floating)):  # Those limit the unpacked values.
        return dtype
    low, high = lows[0] if lows else 0, highs[-1]
    is_wrapped = bool(lows) and np.iinfo(signed).min <= high < 0
    is_beyond = np.iinfo(signed).max < high <= np.iinfo(unsigned).max
    return unsigned if low >= 0 and (is_wrapped or is_beyond) else dtype


def _scale_and_offset(variable: Variable) -> tuple[float, float, str]:
    """Returns a and b such that the values are a × stored + b, and a warning if b is in doubt.

    CF means scale × stored + offset, and HDF4 means scale × (stored − offset). Some products have HDF4's
    attributes and follow CF all the same. HDF4's offset counts stored steps, so a whole one points to HDF4.
    """
    scale, offset = (
        float(_numbers(variable, key, 1)[0]) if key in variable.attributes else default
        for key, default in (("scale_factor", 1.0), ("add_offset", 0.0))
    )
    if not offset or variable.attributes.keys().isdisjoint(HDF4_CALIBRATION):
        return scale, offset, ""
    rules = [("CF's scale × stored + offset", offset), ("HDF4's scale × (stored − offset)", -scale * offset)]
    (rule, taken), (other_rule, other) = rules[::-1] if offset.is_integer() else rules
    warning = (
        f"'{variable.name}' comes from HDF4, where add_offset has two meanings. It is read by {rule}. "
        f"If the product's guide says {other_rule}, add 'expression: {other - taken:.12g}' beside 'grid'."
    )
    return scale, taken, warning


def _numbers(variable: Variable, key: str, count: int | None = None) -> Array:
    numbers = np.ravel(variable.attributes.get(key, []))
    try:
        if numbers.dtype.kind not in "iuf":
            numbers = np.array(variable.text(key).replace(",", " ").split(), float)
    except ValueError:
        numbers = np.empty(0)  # A mark that is a word matches no number.
    if count not in (None, len(numbers)):
        wanted = "one number" if count == 1 else "two numbers"
        raise InputError(f"The {key} of '{variable.name}' is not {wanted}. Correct or remove it.")
    return numbers
