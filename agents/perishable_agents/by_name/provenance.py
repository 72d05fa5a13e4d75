"""Which files a result came from, so that it is never reused after one of them has changed."""

import hashlib
import os
import site
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

_PACKAGES = [
    Path(cast(Any, find_spec(f"perishable_{name}")).origin).parent
    for name in ("env", "baselines", "agents", "experiments", "shop")
]
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    *_PACKAGES,
)
_CACHES = (".pyc", ".nbi", ".nbc", ".row")
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_opened: set[str] = set()


def digest(path: str | Path) -> str:
    """A file's SHA-256, or an empty string if it cannot be read."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def is_library(path: str) -> bool:
    """Whether a file belongs to Python, to an installed library or to this project."""
    return path.startswith(tuple(f"{folder}{os.sep}" for folder in _LIBRARIES))


@cache
def own_digest() -> str:
    """A digest of this project's code and shipped agents."""
    files = sorted(path for root in _PACKAGES for kind in ("py", "safetensors") for path in root.rglob(f"*.{kind}"))
    return hashlib.sha256("".join(map(digest, files)).encode()).hexdigest()


@cache
def watch_files() -> None:
    """From now on, note each file that Python opens for reading."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str) and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _opened.add(arguments[0])

    sys.addaudithook(note)


def files_read(package: str) -> list[tuple[str, str]]:
    """With their digests: the user's package, and all else read or imported so far outside the libraries."""
    modules = {name: getattr(each, "__dict__", {}).get("__file__") for name, each in list(sys.modules.items())}
    paths = {str(Path(path).absolute()) for path in (*_opened, *modules.values()) if isinstance(path, str)}
    kept = {path for path in paths if not (is_library(path) or path.startswith(_SYSTEM) or path.endswith(_CACHES))}
    kept |= {path for name, path in modules.items() if path and name.partition(".")[0] == package}
    return [(path, digest(path)) for path in sorted(kept) if Path(path).is_file()]
