"""Output that appears whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from optdeploy.core import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse a destination now, rather than after the work that would be lost."""
    path = Path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    with _writing(path):
        old = _existing(path)
        if old is None or stat.S_ISREG(old.st_mode):
            _rehearse(path, old)
    return path


def spare_inputs(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse a destination that is one of the inputs, under whatever name."""
    if os.path.isfile(path) and any(os.path.isfile(each) and os.path.samefile(path, each) for each in inputs):
        raise InputError(f"{path}: is an input, and would be overwritten; write elsewhere")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which takes the place and the mode of `path` if the block ends well."""
    path = Path(path)
    with _writing(path):
        old = _existing(path)
        if old and not stat.S_ISREG(old.st_mode):  # a device or pipe, which must not be replaced
            yield path
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_in(target.parent, target.suffix[:16])
        try:
            if old:
                scratch.touch(0o600)  # the old file may be private
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if old:
                _inherit(scratch, old)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, OSError):  # the PDF writer's tidying up hides a full disk
            cause = None if cause.__suppress_context__ else cause.__context__
        if not isinstance(cause, OSError) or isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be written: {cause.strerror or cause}") from None


def _existing(path: Path) -> os.stat_result | None:
    """What is there now, if anything, provided that it may be written."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return None
    except ValueError:
        raise OSError("this system cannot spell that name") from None
    if stat.S_ISDIR(old.st_mode):
        raise InputError(f"{path}: is a folder")
    if not os.access(path, os.W_OK):
        raise OSError("it is read-only")
    return old


def _rehearse(path: Path, old: os.stat_result | None) -> None:
    """Make the file and its missing folders under a scratch folder: permissions alone do not tell."""
    target = path.resolve()
    folder = next(parent for parent in target.parents if parent.exists() or parent == parent.parent)
    shared = folder.stat()
    if old and shared.st_mode & stat.S_ISVTX and os.geteuid() not in (0, old.st_uid, shared.st_uid):
        raise OSError(f"only its owner may replace a file in {folder}")
    stage = _scratch_in(folder)
    try:
        stage.mkdir()
    except OSError as error:
        raise OSError(f"nothing can be created in {folder} ({error.strerror})") from None
    try:
        trial = stage / target.relative_to(folder)
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.touch()
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _scratch_in(folder: Path, suffix: str = "") -> Path:
    return folder / f".{secrets.token_hex(6)}{suffix}"


def _inherit(scratch: Path, old: os.stat_result) -> None:
    """Take over group, owner and mode, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(scratch, -1, old.st_gid)
            os.chown(scratch, old.st_uid, -1)
    with suppress(OSError):
        scratch.chmod(stat.S_IMODE(old.st_mode))
