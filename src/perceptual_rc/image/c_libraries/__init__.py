"""The C libraries that imagecodecs links, for what its own calls can't do.

Their structs are restated without their headers, so a library is used only in a version whose layout is known.
"""

import ctypes
from dataclasses import dataclass
from importlib.util import find_spec

from perceptual_rc.base.errors import Error


@dataclass(frozen=True)
class BorrowedLibrary:
    name: str
    extensions: tuple[str, ...]  # the names that its module has had in imagecodecs
    known_versions: tuple[str, ...]  # major and minor
    advice: str = ""

    def path(self) -> str:
        """That of the extension. Loading it brings the library's functions along."""
        for name in self.extensions:
            if (module := find_spec(f"imagecodecs.{name}")) and module.origin:
                return module.origin
        raise self.unusable(f"there is no imagecodecs.{self.extensions[0]}")

    def load(self, *functions: str) -> ctypes.CDLL:
        """Each of `functions` must be there."""
        try:
            library = ctypes.CDLL(self.path())
            for name in functions:
                getattr(library, name)
        except (OSError, AttributeError) as error:
            raise self.unusable(str(error)) from error
        return library

    def check_version(self, version: str) -> None:
        if ".".join(version.split(".")[:2]) not in self.known_versions:
            raise self.unusable(f"found {version}")

    def unusable(self, reason: str) -> Error:
        return Error(
            f"this needs a build of imagecodecs that links {self.name} {' or '.join(self.known_versions)} "
            f"as a shared library, as its wheels do ({reason}){self.advice}",
            "no-library",
        )
