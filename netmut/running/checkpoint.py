"""Finished pieces of a long run, kept on disk so that the same command can resume."""

import hashlib
import secrets
import zipfile
from pathlib import Path

import numpy as np

from netmut.errors import counted, warn
from netmut.files import PathLike, atomic, remove_unfinished, user_path, write_text
from netmut.results.accumulators import Arrays
from netmut.version import __version__


def new_seed() -> int:
    return secrets.randbelow(2**31)  # short enough to type, and an integer in R


class Checkpoint:
    """Pieces live in a subfolder named after all that decides them, so no other run uses them."""

    def __init__(self, folder: PathLike, description: str) -> None:
        digest = hashlib.sha256(f"{__version__}\n{description}".encode()).hexdigest()
        folder = user_path(folder)
        self.folder = folder / digest[:20]
        remove_unfinished(self.folder)
        if not self.folder.exists() and any(folder.glob("*/piece-*.npz")):
            warn(
                f"{folder} holds pieces of a different scenario or settings, so this run starts"
                " afresh."
            )
        elif done := len(list(self.folder.glob("piece-*.npz"))):
            warn(f"Resuming from {counted(done, 'finished piece')} in {folder}.")

    def seed(self) -> int:
        """A seed that is drawn once, so that a resumed run continues with it."""
        path = self.folder / "seed.txt"
        try:
            return int(path.read_text())
        except (OSError, ValueError):
            for piece in self.folder.glob("piece-*.npz"):  # they were drawn with the lost seed
                piece.unlink()
            write_text(path, str(seed := new_seed()), overwrite=True)
            return seed

    def load(self, index: int) -> Arrays | None:
        try:
            with open(self._path(index), "rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None  # missing or damaged, so it is computed again

    def save(self, index: int, arrays: Arrays) -> None:
        with atomic(self._path(index), overwrite=True) as scratch, open(scratch, "wb") as stream:
            np.savez(stream, allow_pickle=False, **arrays)

    def _path(self, index: int) -> Path:
        return self.folder / f"piece-{index}.npz"
