"""Turn a caller's values into plain numbers, or refuse them in one line."""

import math
import numbers

from perceptual_rc.base.errors import UsageError


def as_share(name: str, value: object) -> float:
    """0.25, "0.25" and "25%" all give 0.25."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    try:
        number = float(value.strip().removesuffix("%")) if isinstance(value, str) else _float_or_nan(value)
    except ValueError:
        number = math.nan
    if not is_percent and 1 <= number < 100:
        raise UsageError(f"{name} is a share: for {number:g} percent, write {number:g}% or {number / 100:g}")
    share = number / 100 if is_percent else number
    if not 0 < share < 1:
        raise UsageError(f"{name} must be a share above 0 and below 100%, such as 25% or 0.25, not {value!r}")
    return share


def as_positive(name: str, value: object, below: float = math.inf) -> float:
    number = _float_or_nan(value)
    if not 0 < number < below:
        ceiling = f" and below {below:g}" if below < math.inf else ""
        raise UsageError(f"{name} must be a number above 0{ceiling}, not {value!r}")
    return number


def as_finite(name: str, value: object) -> float:
    number = _float_or_nan(value)
    if math.isnan(number):
        raise UsageError(f"{name} must be a finite number, not {value!r}")
    return number


def as_jnd(value: object) -> float:
    number = _float_or_nan(value)
    if not number >= 0:
        raise UsageError(f"jnd must be a number from 0 up, not {value!r}")
    return number


def as_count(name: str, value: object) -> int:
    number = _float_or_nan(value)
    if not (number >= 0 and number.is_integer()):
        raise UsageError(f"{name} must be a whole number from 0 up, not {value!r}")
    return int(number)


def as_whole(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise UsageError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)


def _float_or_nan(value: object) -> float:
    """NaN stands for all that is not a finite number, and fails every test of range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        number = float(value)
    except OverflowError:
        return math.nan
    return number if math.isfinite(number) else math.nan
