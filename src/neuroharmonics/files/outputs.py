"""Outputs that appear whole or not at all, and never in place of an input.

Everything is written to a hidden folder on the destination's disk, then renamed into place.
"""

import errno
import os
import re
import secrets
import shutil
import signal
import socket
import threading
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.files.inputs import FileError, PathLike, extension, files_of, tracked_inputs

_STAGE_PREFIX = f".neuroharmonics-partial-{zlib.crc32(socket.gethostname().encode()):08x}-"
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def check_output_file(path: PathLike, extensions: Collection[str] = ()) -> Path:
    """Refuse, before any work, a file that could not be written or has none of `extensions`."""
    file = _named(path)
    if os.path.isdir(file) or os.fspath(path).endswith(("/", os.sep)):
        raise FileError(f"Cannot write {file}: it is a folder. Give a file name.")
    if extensions and extension(file) not in extensions:
        raise FileError(f"Cannot write {file}: its name must end in {', '.join(extensions)}.")
    _check_replaceable(file)
    _nearest_folder(file.parent, file)
    return file


def check_output_folder(path: PathLike) -> Path:
    """Refuse, before any work, a folder that could not be made or written to."""
    folder = _named(path)
    _nearest_folder(folder, folder)
    return folder


@contextmanager
def output_file(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same file name, and move it to `path` if the block ends well.

    Missing parent folders are made only then. A symbolic link is written through.
    """
    file = check_output_file(path)
    real = Path(os.path.realpath(file))
    with _staged(real.parent, file, file.parent) as stage:
        yield stage / file.name
        (stage / file.name).rename(stage / real.name)


@contextmanager
def output_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty temporary folder, and move what it holds to `path` if the block ends well.

    In a folder that exists, files of the same names are replaced and all others are kept.
    """
    folder = check_output_folder(path)
    with _staged(Path(os.path.realpath(folder)), folder, folder) as stage:
        yield stage
        _note_leftovers(stage, folder)


@contextmanager
def writing(file: Path) -> Iterator[None]:
    """Name `file` in the errors of the block, whose writers give the cause alone."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(f"Cannot write {file}: {error}") from error


def write_bytes(content: bytes, path: PathLike) -> None:
    with output_file(path) as temporary:
        temporary.write_bytes(content)


def _note_leftovers(stage: Path, folder: Path) -> None:
    """An earlier run's results beside a new report would pass for new ones."""
    written = set(os.listdir(stage))
    if "report.json" in written and len(written) > 2 and os.path.exists(folder / "report.json"):
        known = written | {source.name for source in tracked_inputs()}
        if left := sorted(
            name for name in os.listdir(folder) if name not in known and name[0] != "."
        ):
            notify(f"{folder} also holds {listed(left)}, which this run did not write.")


def _named(path: PathLike) -> Path:
    if not os.fspath(path):
        raise FileError("No output was named. Give a path for it.")
    named = Path(os.path.expanduser(path))
    if any(len(os.fsencode(part)) > 255 for part in named.parts):
        raise FileError(f"Cannot write {named}: the name is too long.")
    return named


def _check_replaceable(file: Path) -> None:
    if not os.path.exists(file):
        return
    for source in (each for tracked in tracked_inputs() for each in files_of(tracked)):
        if os.path.exists(source) and os.path.samefile(source, file):
            raise FileError(
                f"Cannot write {file}: it would overwrite the input {source}. "
                "Choose another place for the output."
            )
    if not file.is_file():
        raise FileError(f"Cannot write {file}: a folder or device has that name. Choose another.")
    if not os.access(file, os.W_OK):
        raise FileError(f"Cannot write {file}: it is read-only. Choose another name.")


def _nearest_folder(folder: Path, output: Path) -> Path:
    """`folder`, or its closest ancestor that exists."""
    folder = Path(os.path.realpath(folder))
    nearest = next((place for place in (folder, *folder.parents) if os.path.exists(place)), None)
    if nearest is None:
        raise FileError(f"Cannot write {output}: the drive does not exist.")
    if not nearest.is_dir():
        raise FileError(f"Cannot write {output}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise FileError(f"Cannot write {output}: there is no permission to write in {nearest}.")
    return nearest


@contextmanager
def _staged(folder: Path, output: Path, shown_folder: Path) -> Iterator[Path]:
    """A hidden stand-in for `folder`. Messages name `output`, and `shown_folder` for the former."""
    base = _nearest_folder(folder, output)
    _remove_abandoned(base)
    work = base / f"{_STAGE_PREFIX}{os.getpid()}-{secrets.token_hex(4)}"
    stage = work / "new" / folder.relative_to(base)
    # A signal that would end the process at once becomes an exception, so that we clean up.
    fatal = [number for number in _STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    with _handling(fatal, _exit):
        try:
            stage.mkdir(parents=True)
            yield stage
            _publish(work, base)
        except OSError as error:
            ours = str(work) in str(error.filename) or error.errno in _WRITE_FAULTS
            if not ours:
                raise
            raise FileError(f"Cannot write {output}: {error.strerror or error}.") from error
        except InputError as error:
            if str(stage) in str(error):
                error.args = (str(error).replace(str(stage), str(shown_folder)),)
            raise
        finally:
            with _uninterrupted():
                shutil.rmtree(work, ignore_errors=True)


def _publish(work: Path, base: Path) -> None:
    """Move everything in ``work/new`` into `base`, or on a failure put back what was there."""
    for file in (work / "new").rglob("*"):
        if file.is_file():  # Network disks report that they are full only when flushed.
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
    moves = list(_moves(work / "new", base))
    with _uninterrupted(), ExitStack() as undo:
        for number, (source, target) in enumerate(moves):
            if source.is_dir() or not os.path.lexists(target):
                try:
                    source.rename(target)
                    undo.callback(target.rename, source)
                except OSError:
                    if not (source.is_dir() and target.is_dir()):
                        raise
                    moves += _moves(source, target)  # A parallel run has just made the folder.
                continue
            with suppress(OSError):
                shutil.copymode(target, source)
            if number < len(moves) - 1:
                kept = work / f"old-{number}"
                try:
                    os.link(target, kept)
                except OSError:
                    shutil.copy2(target, kept)
                undo.callback(kept.replace, target)
            source.replace(target)
        undo.pop_all()


def _moves(stage: Path, folder: Path) -> Iterator[tuple[Path, Path]]:
    """The fewest renames that merge `stage` into `folder`. Reports go last, after their data."""
    for source in sorted(stage.iterdir(), key=lambda entry: (entry.stem == "report", entry.name)):
        target = folder / source.name
        if not source.is_dir():
            _check_replaceable(target)
            yield source, target
        elif target.is_dir():
            yield from _moves(source, target)
        elif os.path.lexists(target):
            raise FileError(f"Cannot write the folder {target}: a file has that name. Move it.")
        else:
            yield source, target


def _remove_abandoned(folder: Path) -> None:
    """Remove what a killed process of this computer left in `folder`."""
    if os.name != "posix":  # On Windows, os.kill cannot merely ask whether a process lives.
        return
    for work in folder.glob(f"{_STAGE_PREFIX}*"):
        if match := re.fullmatch(r"(\d{1,9})-[0-9a-f]{8}", work.name.removeprefix(_STAGE_PREFIX)):
            with suppress(PermissionError):
                try:
                    os.kill(int(match[1]), 0)
                except ProcessLookupError:
                    shutil.rmtree(work, ignore_errors=True)


def _exit(number: int, frame: object) -> None:
    raise SystemExit(128 + number)


@contextmanager
def _handling(numbers: list[Any], handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Handle signals inside the block, where Python allows it and can restore their handlers."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) is not None:
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and the signals to stop until the block ends."""
    held: list[int] = []
    try:
        with _handling([signal.SIGINT, *_STOP_SIGNALS], lambda number, _: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
