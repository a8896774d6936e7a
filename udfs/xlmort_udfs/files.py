"""Writing a user's file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xlmort.base.errors import InputError


def check_target(path: Path, *, overwrite: bool) -> None:
    """Refuse before the work is done, not after."""
    if path.is_dir():
        raise InputError("file", f"{path} is a folder", "Name a file")
    if not path.absolute().parent.is_dir():
        raise InputError("file", f"the folder {path.parent} does not exist", "Make it first")
    if not os.access(path.absolute().parent, os.W_OK):
        raise InputError("file", f"the folder {path.absolute().parent} is read-only", "Choose another place")
    if path.exists() and not overwrite:
        raise InputError("file", f"{path} exists", "Give another name, or add --force to replace it")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write to, which becomes `path` if nothing fails."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / path.name
        yield draft
        # Copied next to its place first: a file moved out of a private folder keeps that folder's permissions.
        beside = path.with_name(f".{Path(scratch).name}.part")
        try:
            shutil.copyfile(draft, beside)
            beside.replace(path)
        except OSError as error:
            beside.unlink(missing_ok=True)
            cure = "Close it if it is open, or choose another place"
            raise InputError("file", f"{path} cannot be written ({error.strerror})", cure) from None
