"""Finding input files, remembering which were read, and reporting why one cannot be."""

import hashlib
import lzma
import os
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath

import numpy as np

from neuroharmonics.core.errors import InputError

PathLike = str | os.PathLike[str]

_trackers: ContextVar[tuple[list[Path], ...]] = ContextVar("trackers", default=())
_DOUBLE_EXTENSIONS = (".nii.gz", ".mgh.gz", ".gii.gz", ".mrk.json", ".seg.nrrd")
_FORMAT_ENDING = (
    r"(?i)(\.(mrk|seg|surf|func|shape|label|time|dscalar|dtseries|dlabel))?"
    r"\.(json|fcsv|[ct]sv|txt|tag|xlsx|npy|vt[kp]|ply|stl|obj|gii|asc|annot|label|nii|nrrd|nhdr"
    r"|mg[hz]|h5|tfm|mat)(\.gz)?$"
)
_CIFTI_ENDING = (
    r"(?i)\.([dp](?:scalar|tseries|label|conn)|dpconn|pdconn|pconn(?:series|scalar)|sdseries|dfan"
    r"|dfibersamp|dfansamp)\.nii(\.gz)?$"
)
_SIGNS_OF_DAMAGE = (
    ArithmeticError,
    EOFError,
    LookupError,
    NotImplementedError,  # zipfile's, for a version or a packing that does not exist
    RecursionError,
    SyntaxError,  # XML's ParseError
    ValueError,
    lzma.LZMAError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class FileError(InputError):
    """An `InputError` whose message already names its file."""


class FileSet(type(Path())):  # type: ignore[misc]
    """The path that stands for several `files` among the inputs, as a DICOM folder's does."""

    files: tuple[Path, ...] = ()


@contextmanager
def track_inputs() -> Iterator[list[Path]]:
    """Gather the absolute paths of the files read inside the block, each once, in order.

    While the block is open, no output may replace one of them.
    """
    paths: list[Path] = []
    token = _trackers.set((*_trackers.get(), paths))
    try:
        yield paths
    finally:
        _trackers.reset(token)


@contextmanager
def untracked() -> Iterator[None]:
    """Read inside the block without making the files inputs: caches, and checks of outputs."""
    token = _trackers.set(())
    try:
        yield
    finally:
        _trackers.reset(token)


def tracked_inputs() -> list[Path]:
    """The files that the outermost open `track_inputs` has seen."""
    return list(_trackers.get()[0]) if _trackers.get() else []


def input_file(path: PathLike) -> Path:
    """Check that `path` is a file with something in it, and record it as an input."""
    file = Path(os.path.expanduser(path))
    if not os.fspath(path):
        raise FileError("No file was named. Give the path of one.")
    if os.path.isdir(file):
        raise FileError(f"Cannot read {file}: it is a folder. Name a file in it.")
    if not os.path.exists(file):
        raise FileError(f"Cannot read {file}: the file does not exist. Check the path.")
    if not file.is_file():
        raise FileError(f"Cannot read {file}: it is a pipe or device. Save the data to a file.")
    if not os.access(file, os.R_OK):
        raise FileError(f"Cannot read {file}: permission is denied.")
    if not file.stat().st_size:
        raise FileError(f"Cannot read {file}: the file is empty. Save or copy it again.")
    _track(file.absolute())
    return file


def track_as_one(path: PathLike, files: Iterable[Path]) -> None:
    """Record `files` as the one input `path`, so that their own names reach no report."""
    together = FileSet(Path(path).absolute())
    together.files = tuple(dict.fromkeys(file.absolute() for file in files))
    _track(together)


def files_of(tracked: Path) -> tuple[Path, ...]:
    """The file or files that a tracked input stands for."""
    return getattr(tracked, "files", ()) or (tracked,)


def sha256_of(tracked: Path) -> str:
    """The SHA-256 of a file; for several, that of their own SHA-256s, sorted, one to a line."""
    digests = []
    for file in files_of(tracked):
        with open(file, "rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    lines = "".join(f"{digest}\n" for digest in sorted(digests))
    return digests[0] if len(digests) == 1 else hashlib.sha256(lines.encode()).hexdigest()


def _track(path: Path) -> None:
    for paths in _trackers.get():
        if path not in paths:
            paths.append(path)


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """`input_file`, and `naming` it."""
    file = input_file(path)
    with naming(file):
        yield file


@contextmanager
def naming(file: PathLike) -> Iterator[None]:
    """Make whatever goes wrong in the block one error that names the file or folder being read.

    Parsers therefore raise `InputError` with the cause alone, worded to follow a colon.
    """
    try:
        with np.errstate(all="ignore"):  # Damaged numbers overflow on the way to being refused.
            yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(f"Cannot read {file}: {error}") from error
    except MemoryError as error:
        raise FileError(f"Cannot read {file}: it does not fit in the free memory.") from error
    except (OSError, *_SIGNS_OF_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or (
            f"it is damaged or cut short ({str(error)[:120]}). Save or copy it again"
        )
        raise FileError(f"Cannot read {file}: {cause}.") from error


def cut_short(what: str) -> InputError:
    """The error for a file that ends before `what`, such as "its 642 vertices"."""
    return InputError(f"it is cut short: it ends before the end of {what}. Save or copy it again.")


def split_part(path: PathLike, *, folders: bool = False) -> tuple[str, str | None]:
    """Split ``FILE#PART``, which picks one point set, array or sheet of a file that has several.

    A name that exists as it stands is never split, and a folder's only if `folders` are read.
    """
    text = os.path.expanduser(path)
    if not os.path.exists(text):
        for place, letter in enumerate(text):
            if letter == "#" and (os.path.exists if folders else os.path.isfile)(text[:place]):
                return text[:place], text[place + 1 :]
    return text, None


def choose_part(names: list[str], part: str | None, what: str, file: Path) -> int:
    """The index of `part`, a name or a number from 1. It may be left out if there is only one."""
    folded = [name.casefold() for name in names]
    if part is None and len(names) == 1:
        return 0
    if part is not None:
        if part in names:
            return names.index(part)
        if folded.count(part.casefold()) == 1:
            return folded.index(part.casefold())
        if part.isdecimal() and 1 <= int(part) <= len(names):
            return int(part) - 1
    choices = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names[:12], 1))
    problem = f"it holds {len(names)} {what}s" if part is None else f"it has no {what} {part!r}"
    raise InputError(f"{problem}. Choose among {choices} by number or name, as in {file.name}#1.")


def extension(path: PathLike) -> str:
    """The lower-case extension, whole for those like ``.nii.gz``."""
    name = Path(path).name.lower()
    return next((end for end in _DOUBLE_EXTENSIONS if name.endswith(end)), Path(name).suffix)


def cifti_name(path: PathLike) -> str | None:
    """The kind of CIFTI file that a name promises, such as "dscalar" or "pconn"; else None."""
    match = re.search(_CIFTI_ENDING, Path(path).name)
    return match[1].lower() if match else None


def bare_name(path: PathLike) -> str:
    """A file's name without its format, for a node or an array. ``lh.white`` stays whole."""
    name = re.sub(_FORMAT_ENDING, "", Path(path).name) or Path(path).name
    return name.encode(errors="replace").decode()


def first_bytes(file: Path, count: int = 4096) -> bytes:
    with file.open("rb") as stream:
        return stream.read(count)


def resolve_path(text: str, folder: PathLike) -> Path:
    """The file that a table's cell names, relative to the table's `folder`.

    Backslashes, quotes, letter case and the two Unicode spellings of an accent are forgiven where
    the path as written does not exist. A path that is not found is returned for a reader to refuse.
    """
    text = os.path.expanduser(text.strip().strip('"'))
    if os.path.exists(split_part(Path(folder, text))[0]):
        return Path(folder, text)
    if PureWindowsPath(text).drive and os.name != "nt":
        raise InputError(
            f"The path {text} names a Windows drive, which this computer does not have. "
            "Give paths relative to the table."
        )
    written = Path(folder, text.replace("\\", "/"))
    found = Path(written.anchor)
    for name in written.parts[bool(written.anchor) :]:
        if not os.path.exists(found / name) and os.access(found, os.R_OK) and found.is_dir():
            alike = [entry for entry in os.listdir(found) if _folded(entry) == _folded(name)]
            name = alike[0] if len(alike) == 1 else name
        found /= name
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
