"""An output folder: claimed by one run at a time, with a manifest of what netmut wrote in it."""

import errno
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from netmut.errors import NetmutError, some, warn
from netmut.files import refuse_existing, remove_unfinished, write_error, write_text

RESULT = "result.nc"
_MANIFEST, _RESUME = ".netmut.json", ".resume"
_SAMPLED_BYTES = 2**24
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)  # on some network drives
_ANALYSIS_PARTS = (
    "equilibria",
    "long_run",
    "persistence",
    "critical_scale",
    "boundedness",
    "bifurcation",
    "map",
)
Writer = Callable[[Path], object]


def numbered_paths(stem: str, suffix: str = "") -> Iterator[Path]:
    """stem, stem-2, stem-3, ..."""
    return (Path(f"{stem}-{k}{suffix}" if k > 1 else stem + suffix) for k in itertools.count(1))


class Folder:
    """An output folder. `command` is a key that keeps each command's checkpoints apart."""

    def __init__(self, path: Path, command: str) -> None:
        import filelock

        self.path, self._command = path, command
        self.pieces = path / _RESUME / command
        self._lock = filelock.FileLock(path / _RESUME / "lock", timeout=0)
        self._created: list[Path] = []

    def claim(self) -> bool:
        """False if another run has it."""
        missing = (self.path, *self.path.absolute().parents)
        self._created = list(itertools.takewhile(lambda path: not os.path.exists(path), missing))
        existing = missing[len(self._created)]
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise NetmutError(
                "this is not a folder that can be written to",
                "Choose another with --out.",
                file=str(existing),
            )
        try:
            self.pieces.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except (TimeoutError, FileNotFoundError):  # held, or being tidied by its holder
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise write_error(self.path, error) from None
            warn(f"{self.path} cannot be locked, so start no other run in it.")
        remove_unfinished(self.path)
        return True

    @property
    def unlock_hint(self) -> str:
        """Where the lock is only a file, one that a run on another machine left stays for ever."""
        return f"If that run was killed, delete {self._lock.lock_file} and run the command again."

    def release(self) -> None:
        if not any(self.pieces.rglob("piece-*")):
            shutil.rmtree(self.pieces, ignore_errors=True)
        lock = Path(self._lock.lock_file)
        with suppress(OSError):  # while it is held, so that no other run's lock is taken away
            lock.unlink()
        self._lock.release()
        with suppress(OSError):  # each of these fails, rightly, if something is in use
            if os.name == "nt":
                lock.unlink(missing_ok=True)
            for folder in (self.pieces.parent, *self._created):
                folder.rmdir()

    @property
    def holds_other_pieces(self) -> bool:
        pieces = self.pieces.parent.glob("**/piece-*")
        return any(self.pieces not in piece.parents for piece in pieces)

    def conflicts(self, names: tuple[str, ...]) -> list[Path]:
        """Those of these files that exist, unless this command was cut off in writing them."""
        manifest = self._load_manifest()
        unfinished = manifest if manifest.get("") == self._command else {}
        return [self.path / n for n in names if (self.path / n).exists() and n not in unfinished]

    def write(self, files: Mapping[str, Writer], replaces_result: bool) -> list[str]:
        """Write each file, beside any of that name that is the user's. Returns the names used."""
        manifest = self._load_manifest()
        owned = {name for name, tag in manifest.items() if name and self._is_owned(name, tag)}
        stale = {name for name in owned if manifest[name].startswith("result ")} - set(files)
        kind, written = "result" if replaces_result else "other", []
        manifest[""] = self._command
        for target, write in files.items():
            name = next(
                path.name
                for path in numbered_paths(*os.path.splitext(target))
                if path.name in owned or not os.path.lexists(self.path / path)
            )
            if name != target:
                warn(f"Kept {target}, which is not as netmut wrote it, and wrote {name} instead.")
            manifest[name] = f"{kind} unfinished"
            self._save_manifest(manifest)
            write(self.path / name)
            manifest[name] = f"{kind} {_fingerprint(self.path / name)}"
            written.append(name)
        for name in stale - set(written) if replaces_result else ():  # they would mislead
            try:
                (self.path / name).unlink()
                del manifest[name]
            except OSError:
                warn(f"Could not remove {some([name])}, which belongs to the earlier result.")
        del manifest[""]
        self._save_manifest(manifest)
        return written

    def _is_owned(self, name: str, tag: str) -> bool:
        path = self.path / name
        return path.is_file() and (tag.endswith("unfinished") or tag.endswith(_fingerprint(path)))

    def _load_manifest(self) -> dict[str, str]:
        """Each file's kind and fingerprint. The name "" holds a command that is still writing."""
        try:
            manifest = json.loads((self.path / _MANIFEST).read_text(encoding="utf-8"))
            return {n: str(tag) for n, tag in manifest.items() if Path(n).name == n}
        except (OSError, ValueError, AttributeError):
            return dict.fromkeys(_files_of_version_1(self.path), "result unfinished")

    def _save_manifest(self, manifest: dict[str, str]) -> None:
        write_text(self.path / _MANIFEST, json.dumps(manifest, indent=0), overwrite=True)


def _fingerprint(path: Path) -> str:
    with open(path, "rb") as stream:
        digest = hashlib.sha256(stream.read(_SAMPLED_BYTES)).hexdigest()[:16]
    return f"{path.stat().st_size}:{digest}"


def _files_of_version_1(folder: Path) -> list[str]:
    """netmut 1.0 kept no manifest, but what it wrote shows which files belong with it."""
    if (folder / "degrees.csv").is_file() and (folder / "network.png").is_file():
        return ["network.png", "metrics.csv", "degrees.csv", "links.csv"]
    pairs = [figure.stem for figure in folder.glob("*.png") if figure.stem in _ANALYSIS_PARTS]
    names = [f"{part}.{suffix}" for part in pairs for suffix in ("png", "csv")]
    if not (folder / RESULT).is_file():
        return names
    from netmut.results.base import contents_of
    from netmut.saved import load_result

    with suppress(NetmutError):
        result = load_result(folder / RESULT)
        with result.dataset:
            tables = (f"{name}.csv" for name in contents_of(result).tables())
            names += [RESULT, "figure.png", "report.html", *tables]
    return names


@contextmanager
def claim_folder(
    out: Path | None, stem: str, command: str, names: tuple[str, ...], overwrite: bool
) -> Iterator[Folder]:
    """The folder asked for, or else a free one named `stem`. `names` mark an earlier result."""
    folder = Folder(out, command) if out else _free_folder(stem, command, names, overwrite)
    if out and not folder.claim():
        raise NetmutError(
            "this folder is busy: another netmut run is writing to it",
            f"Wait for that run, or choose another folder with --out. {folder.unlock_hint}",
            file=str(out),
        )
    try:
        for path in folder.conflicts(names):
            refuse_existing(path, overwrite)
        yield folder
    finally:
        folder.release()


def _free_folder(stem: str, command: str, names: tuple[str, ...], overwrite: bool) -> Folder:
    existing = itertools.takewhile(Path.exists, numbered_paths(stem))
    interrupted = [path for path in existing if (path / _RESUME / command).is_dir()]
    for path in itertools.chain(interrupted, numbered_paths(stem)):
        folder = Folder(path, command)
        if path.is_file():
            continue
        if not folder.claim():
            if path in interrupted:
                warn(f"Another run of this command has {path}. {folder.unlock_hint}")
            continue
        taken = folder.conflicts(names) or (folder.holds_other_pieces and path not in interrupted)
        if overwrite or not taken:
            return folder
        folder.release()
    raise AssertionError("the names never run out")
