"""Writing files so that nothing is lost: all or nothing, and never over an input."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from texnets.errors import TexnetsError

_CURES = {
    errno.ENOSPC: "The disk is full: free some space or write to another disk.",
    errno.EDQUOT: "The disk quota is used up: free some space or write to another disk.",
    errno.EFBIG: "Ask for a smaller output or write to another disk.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.EBUSY: "If another program has the file open, close it there.",
}
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


def check_writable(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before the work starts, a destination that is unwritable or is one of `inputs`.

    Leaves nothing behind, not even the missing parent folders.
    """
    path = Path(path)
    try:
        target = _target(path)
        for source in inputs:
            if _same_file(target, Path(source)):
                raise TexnetsError(
                    f"Writing {path} would overwrite the input {source}. Choose another name."
                )
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise TexnetsError(
                f"Cannot write {path}: {folder} is a file, not a folder. Choose another place."
            )
        for name in target.relative_to(folder).parts:
            with suppress(FileNotFoundError):
                (folder / name).lstat()  # raises if the name is too long
        if target.exists() and not os.access(target, os.W_OK):
            raise TexnetsError(f"Cannot write {path}: it is read-only. Choose another name.")
        # Permission bits miss read-only mounts, quotas and full disks; a real write does not.
        # Not with tempfile, which on Windows answers a refusal by trying two billion other names.
        probe = _sibling(folder / "probe", "")
        try:
            with probe.open("xb", buffering=0) as file:
                file.write(b"\0")
        finally:
            _remove([probe])
    except OSError as error:
        raise _write_error([path], error) from error


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield an empty temporary sibling of `path`, which replaces it if the block succeeds."""
    with atomic_paths([Path(path)]) as (temporary,):
        yield temporary


@contextmanager
def atomic_paths(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """`atomic_path` for files that belong together: none is replaced until all are on disk."""
    with scratch_paths(paths) as temporaries:
        targets = [_target(path) for path in paths]
        # Noted now, because some writers swap in a private file of their own.
        modes = [
            stat.S_IMODE((target if target.exists() else temporary).stat().st_mode)
            for target, temporary in zip(targets, temporaries, strict=True)
        ]
        yield list(temporaries)
        for temporary, mode in zip(temporaries, modes, strict=True):
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # FAT and some network shares have no modes
                temporary.chmod(mode)
        _replace_all(temporaries, targets)
        for folder in {target.parent for target in targets}:
            _sync_folder(folder)


@contextmanager
def scratch_paths(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """An empty hidden sibling of each path, for the block. Those of killed runs are cleared."""
    temporaries: list[Path] = []
    try:
        for path in paths:
            target = _target(path)
            target.parent.mkdir(parents=True, exist_ok=True)
            _remove(_abandoned_siblings(target))
            temporary = _sibling(target, path.suffix)
            temporary.touch(exist_ok=False)
            temporaries.append(temporary)
        yield list(temporaries)
    except OSError as error:
        raise _write_error(paths, error) from error
    finally:
        _remove(temporaries)


def write_bytes(path: str | Path, data: bytes) -> None:
    """Write `data` to `path` atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def replace_patiently(source: Path, target: Path) -> None:
    """Windows refuses a rename while a viewer, an indexer or a virus scanner has either open."""
    for pause in _PAUSES:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    try:
        source.replace(target)
    except PermissionError as error:
        raise OSError(errno.EBUSY, error.strerror) from error


def _target(path: Path) -> Path:
    """The file to replace: links are written through, and only regular files are replaced."""
    target = Path(os.path.realpath(path))
    if path.is_dir():
        raise TexnetsError(f"Cannot write {path}: it is a folder. Give a file name.")
    if path.exists() and not path.is_file():
        raise TexnetsError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    return target


def _same_file(target: Path, source: Path) -> bool:
    try:
        return target.samefile(source)
    except OSError:
        return target == Path(os.path.realpath(source))


def _sibling(target: Path, suffix: str) -> Path:
    # Hidden, so that folder scans pass over one that a killed process left behind.
    mark = f"{os.getpid() % 16**6:06x}{os.urandom(3).hex()}"
    return target.with_name(f".{target.stem[:32]}.{mark}{suffix}")


def _abandoned_siblings(target: Path) -> Iterator[Path]:
    name = re.compile(rf"\.{re.escape(target.stem[:32])}\.([0-9a-f]{{6}})[0-9a-f]{{6}}(\.\w+)?")
    for path in target.parent.glob(".*"):
        if (found := name.fullmatch(path.name)) and not _is_running(int(found[1], 16)):
            yield path


def _is_running(process: int) -> bool:
    if os.name == "nt":  # there the question would end the process, and an open file is safe
        return process == os.getpid()
    try:
        os.kill(process, 0)
    except OSError as error:
        return error.errno == errno.EPERM
    return True


def _replace_all(temporaries: Sequence[Path], targets: Sequence[Path]) -> None:
    """Rename each file into place; if one fails, put back those already replaced."""
    if len(targets) == 1:
        replace_patiently(temporaries[0], targets[0])
        return
    backups = {target: _sibling(target, ".old") for target in targets if target.exists()}
    replaced = []
    try:
        for target, backup in backups.items():
            try:
                backup.hardlink_to(target)
            except OSError:
                shutil.copy2(target, backup)
        for temporary, target in zip(temporaries, targets, strict=True):
            replaced.append(target)
            replace_patiently(temporary, target)
    except BaseException:
        for target in replaced:
            with suppress(OSError):
                if target in backups:
                    backups[target].replace(target)
                else:
                    target.unlink()
        raise
    finally:
        _remove(backups.values())


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _write_error(paths: Sequence[Path], error: OSError) -> TexnetsError:
    name = f"{paths[0]} and the files that go with it" if len(paths) > 1 else paths[0]
    cure = _CURES.get(error.errno or 0, "Choose a place that you can write to.")
    return TexnetsError(f"Cannot write {name}: {error.strerror or error}. {cure}")
