"""The fitted and the assumed figures of each version of the model, as `benchmarks/fit_audience.py` writes them."""

from typing import Any

from perceptual_rc.base.model_versions import as_model_version, fitted

TASKS = ("side-by-side", "toggle", "flicker")


def fit_of(model_version: int | None) -> dict[str, Any]:
    return fitted(__package__, "audience", as_model_version(model_version))
