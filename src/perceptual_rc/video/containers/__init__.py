"""The containers that are written, and what any container declares in places that FFmpeg or PyAV pass over."""

MIME_TYPES = {"mp4": "video/mp4", "mov": "video/quicktime", "mkv": "video/x-matroska", "webm": "video/webm"}
MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska", "webm": "webm"}
AUDIO_CONTAINERS = {"aac": ("mp4", "mov", "mkv"), "opus": ("mp4", "mkv", "webm"), "flac": ("mp4", "mkv")}


def container_of_extension(suffix: str) -> str | None:
    name = suffix.lower().removeprefix(".").replace("m4v", "mp4")
    return name if name in MUXERS else None
