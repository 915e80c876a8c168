"""Answers of jobs on disk, each under a hash of everything that went into it."""

import contextlib
import dataclasses
import hashlib
import io
import os
import pickle
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

VARIABLE, OFF = "PWMSIM_CACHE", "off"
_SUFFIX, _PARTIAL = ".pwmsim-run", ".pwmsim-part"
_ABANDONED_SECONDS = 3600


def default_folder() -> str:
    """Return where the command line keeps its cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(home, "pwmsim")) if Path(home).is_absolute() else OFF


def content_key(*inputs: object) -> str | None:
    """Return a hash of plain data, arrays and dataclasses; None if anything else is among them.

    A dataclass's private fields are left out, as they only remember what follows from the others.
    """
    digest = hashlib.sha256()
    try:
        for piece in _pieces(inputs):
            digest.update(b"%d:" % len(piece) + piece)
    except TypeError:
        return None
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | bytes | int | float | complex | PurePath):
        yield repr(value).encode()
    elif type(value).__module__ == "numpy" and hasattr(value, "tobytes") and not value.dtype.hasobject:
        yield from (f"{value.dtype} {value.shape}".encode(), value.tobytes())
    else:
        yield b"%d" % len(parts := _parts(value))
        for part in parts:
            yield from _pieces(part)


def _parts(value: Any) -> list[object]:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, each.name) for each in dataclasses.fields(value) if each.name[0] != "_"]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, list | tuple):
        return list(value)
    raise TypeError(type(value).__name__)


@dataclass(frozen=True)
class Cache:
    """A folder that only its owner can write in. Any trouble with it counts as a miss, and never as an error.

    Those answers go first that were used longest ago. None may take over a quarter of the room.
    """

    folder: Path
    most_bytes: int = 1_000_000_000
    most_files: int = 2000

    @classmethod
    def chosen(cls) -> "Cache | None":
        """Return the cache that the environment names, if it is safe to load pickles from."""
        if (name := os.environ.get(VARIABLE, OFF)).lower() in (OFF, "", "0"):
            return None
        with contextlib.suppress(OSError):
            (folder := Path(name).absolute()).mkdir(mode=0o700, parents=True, exist_ok=True)
            if (about := folder.stat()).st_uid == os.getuid() and not about.st_mode & 0o022:
                return cls(folder)
        return None

    def get(self, key: str) -> Any:
        """Return an answer, or raise `KeyError` if it is absent or damaged."""
        path = self.folder / (key + _SUFFIX)
        with contextlib.suppress(OSError):
            content = memoryview(path.read_bytes())
            if content[:32] == _seal(key, content[32:]):
                os.utime(path)
                return pickle.loads(content[32:])
        raise KeyError(key)

    def put(self, key: str, answer: object) -> None:
        """Keep an answer. Other processes see all of it or nothing."""
        with contextlib.suppress(OSError):
            pickle.dump(answer, buffer := _Bounded(self.most_bytes // 4), protocol=5)
            handle, partial = tempfile.mkstemp(_PARTIAL, dir=self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.writelines([_seal(key, content := buffer.getbuffer()), content])
                Path(partial).replace(self.folder / (key + _SUFFIX))
            finally:
                Path(partial).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        files, room = [], self.most_bytes
        for entry in os.scandir(self.folder):
            with contextlib.suppress(FileNotFoundError):  # another process trims too
                if entry.name.endswith(_SUFFIX):
                    files.append((entry.stat().st_mtime_ns, entry.stat().st_size, Path(entry)))
                elif (
                    entry.name.endswith(_PARTIAL) and entry.stat().st_mtime < time.time() - _ABANDONED_SECONDS
                ):
                    Path(entry).unlink()
        for count, (_, size, path) in enumerate(sorted(files, reverse=True)):
            if (room := room - size) < 0 or count >= self.most_files:
                path.unlink(missing_ok=True)


class _Bounded(io.BytesIO):
    def __init__(self, most: int) -> None:
        self.most = most

    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > self.most:
            raise OSError("too large to keep")
        return super().write(data)


def _seal(key: str, content: memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
