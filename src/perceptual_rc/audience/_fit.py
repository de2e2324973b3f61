"""The fitted and the assumed figures, as `benchmarks/fit_audience.py` writes them."""

import json
from importlib import resources
from typing import Any

FIT: dict[str, Any] = json.loads((resources.files(__package__) / "audience-1.json").read_text(encoding="utf-8"))


def medium_fit(video: bool) -> dict[str, Any]:
    """How far viewers differ, and the steps that they see."""
    return dict(FIT["video" if video else "stills"])
