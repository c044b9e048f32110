"""Subjects' results on disk, named by a hash of their inputs and settings."""

import os
import re
import sys
from contextlib import suppress
from contextvars import Context
from pathlib import Path

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.files.archives import read_archive, write_archive
from neuroharmonics.files.inputs import PathLike

_KIND, _VERSION = "group subject", 1
_ENTRY = re.compile(r"subject-[0-9a-f]{64}\.npz")
_MOST_BYTES = 5e9


def default_cache_folder() -> Path:
    """``NEUROHARMONICS_CACHE``, or else our folder in the system's place for a user's caches."""
    if chosen := os.environ.get("NEUROHARMONICS_CACHE"):
        return Path(chosen)
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME") or usual
    return Path(os.path.expanduser(base), "neuroharmonics")


class SubjectCache:
    """A cache in `folder`; with None, one that holds nothing. It never fails a study.

    Entries are read and written in a context of their own, so they do not count as inputs.
    """

    def __init__(self, folder: PathLike | None) -> None:
        self._folder = None if folder is None else Path(os.path.expanduser(folder))
        self._used: set[Path] = set()
        self._writable = True

    def load(self, key: str) -> dict[str, Array] | None:
        """None if the entry is absent or damaged."""
        if self._folder is None:
            return None
        path = self._folder / f"subject-{key}.npz"
        self._used.add(path)
        try:
            found = Context().run(read_archive, path, _KIND, _VERSION, ("values", "notices"))
        except InputError:
            return None
        with suppress(OSError):
            os.utime(path)
        return found

    def save(self, key: str, arrays: dict[str, Array]) -> None:
        if self._folder is None or not self._writable:
            return
        try:
            path = self._folder / f"subject-{key}.npz"
            Context().run(write_archive, path, _KIND, _VERSION, arrays)
        except InputError as error:
            self._writable = False
            notify(f"Subjects are not being cached, so another run will fit them again. {error}")

    def trim(self, most_bytes: float = _MOST_BYTES) -> None:
        """Remove the entries that were used longest ago, but none of this study's."""
        if self._folder is None:
            return
        with suppress(OSError):
            entries = {p: p.stat() for p in self._folder.iterdir() if _ENTRY.fullmatch(p.name)}
            size = sum(status.st_size for status in entries.values())
            for path in sorted(entries.keys() - self._used, key=lambda p: entries[p].st_mtime):
                if size <= most_bytes:
                    break
                path.unlink()
                size -= entries[path].st_size
