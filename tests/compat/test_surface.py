"""A program that was written against a release still finds all that it used."""

import json

from tests.compat.surface import PINNED, surface


def test_every_released_name_parameter_flag_and_json_key_is_still_there():
    assert set(json.loads(PINNED.read_text())) - surface() == set()
