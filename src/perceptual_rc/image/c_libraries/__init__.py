"""The C libraries that imagecodecs links, for what its own calls can't do."""

from importlib.util import find_spec

from perceptual_rc.base.errors import Error


def extension_path(library: str, *names: str) -> str:
    """That of the first of these modules of imagecodecs. Loading it brings the library's functions along."""
    for name in names:
        if (module := find_spec(f"imagecodecs.{name}")) and module.origin:
            return module.origin
    raise missing(library)


def missing(library: str) -> Error:
    return Error(f"this needs a build of imagecodecs that links {library} as a shared library", "no-library")
