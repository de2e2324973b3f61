"""The versions of the model. A released one never changes, and nor does anything that was fitted on it."""

import functools
import json
import numbers
from importlib import resources
from typing import Any

from perceptual_rc.base.errors import UsageError

MODEL_VERSIONS = (1, 2)
NEWEST_MODEL = MODEL_VERSIONS[-1]


def as_model_version(version: object) -> int:
    """None is the newest."""
    if version is None:
        return NEWEST_MODEL
    if isinstance(version, bool) or not isinstance(version, numbers.Real) or version not in MODEL_VERSIONS:
        raise UsageError(f"model_version must be {' or '.join(map(str, MODEL_VERSIONS))}, not {version!r}")
    return int(float(version))


def model_name(version: int, video: bool) -> str:
    return f"{'moving' if video else 'still'}-{version}"


def version_of(name: str) -> int:
    """Of a name that a stored file holds."""
    known = {model_name(version, video): version for version in MODEL_VERSIONS for video in (False, True)}
    if name not in known:
        raise UsageError(f"it was made with the model {name!r}, which this release does not have")
    return known[name]


@functools.cache
def fitted(package: str, stem: str, version: int) -> dict[str, Any]:
    """A data file of the package, as one of the scripts in `benchmarks` wrote it."""
    return dict(json.loads((resources.files(package) / f"{stem}-{version}.json").read_bytes()))
