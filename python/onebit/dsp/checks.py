"""Size limits, and argument checks whose errors name the argument, its value and what would be right."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

MAX_ANTENNAS = 4096
MAX_USERS = 64
MAX_TAPS = 16384
MAX_CHANNEL_SIZE = 1 << 23  # antennas times users times taps
MAX_SAMPLES_PER_SYMBOL = 16
MAX_PILOTS = 1 << 16
MAX_BLOCK_LENGTH = 1 << 20
# Complex values in a receiver's tables: 1 GiB in single precision.
MAX_TABLE_SIZE = 1 << 27
MAX_ITERATIONS = 100_000
MAX_THREADS = 256


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`. A whole float passes: GRC's sliders give those."""
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and float(value).is_integer()
    )
    if isinstance(value, bool) or not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} is {value!r}; it must be an integer {span}")
    return int(value)


def optional_integer(name: str, value: Any, low: int, high: int | None = None) -> int | None:
    return None if value is None else integer(name, value, low, high)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or not low <= float(value) <= high:
        span = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"
        raise ValueError(f"{name} is {value!r}; it must be a finite number{span if low > -math.inf else ''}")
    return float(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """`value`, if it is one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(allowed)}")
    return value


def numeric(name: str, value: Any) -> np.ndarray:
    """`value` as an array of numbers."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} holds {array.dtype} values; it must be a rectangular array of numbers")
    return array


def finite(name: str, array: np.ndarray) -> np.ndarray:
    """`array`, if it holds no NaN and no infinity."""
    good = np.isfinite(array)
    if not good.all():
        where = tuple(int(index) for index in np.argwhere(~good)[0])
        raise ValueError(f"{name} holds {array[where]} at {where}; every value must be finite")
    return array


def stream_shape(name: str, array: np.ndarray, width: int | None = None, of: str = "antennas") -> None:
    if array.ndim != 2 or (width is not None and array.shape[1] != width):
        columns = of if width is None else f"{width} {of}"
        raise ValueError(f"{name} has shape {array.shape}; it must be (time, {columns})")


def stream(name: str, value: Any, width: int | None = None, of: str = "antennas") -> np.ndarray:
    """`value` as a contiguous complex64 (time, width) array."""
    array = numeric(name, value)
    stream_shape(name, array, width, of)
    if array.dtype == np.complex64:
        return np.ascontiguousarray(array)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(array, dtype=np.complex64)


def table_size(what: str, values: int) -> None:
    """Refuse `what` before it allocates more than MAX_TABLE_SIZE complex values."""
    if values > MAX_TABLE_SIZE:
        raise ValueError(
            f"{what} would take {values * 8 / 2**30:.1f} GiB; the limit is {MAX_TABLE_SIZE * 8 / 2**30:g} GiB"
        )


def channel_size(shape: tuple[int, ...]) -> None:
    limits = (MAX_ANTENNAS, MAX_USERS, MAX_TAPS)
    if len(shape) != 3 or not all(1 <= size <= limit for size, limit in zip(shape, limits, strict=True)):
        raise ValueError(
            f"taps has shape {shape}; it must be (antennas, users, delays), from (1, 1, 1) to {limits}"
        )
    if math.prod(shape) > MAX_CHANNEL_SIZE:
        raise ValueError(
            f"taps has shape {shape}; the limit on the product of the three is {MAX_CHANNEL_SIZE}"
        )
