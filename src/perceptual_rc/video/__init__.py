"""Video: read, cut into shots, search each one, verify, and write one file."""

import os

os.environ.setdefault("SVT_LOG", "0")  # SVT-AV1 has no other way to be quiet
