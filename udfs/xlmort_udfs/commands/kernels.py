"""Compiling the kernels before a spreadsheet needs them, and deleting the compiled code."""

import contextlib
import importlib
import pkgutil
from collections.abc import Iterable
from pathlib import Path

import xlmort


def compile_kernels(names: tuple[str, ...] = ()) -> None:
    """Run these functions' examples, or every one's, so that no spreadsheet freezes later while a kernel compiles."""
    from tqdm import tqdm

    from xlmort_udfs import registry
    from xlmort_udfs.hosts import builtin

    print("Compiling the kernels. This is slow only the first time.", flush=True)
    functions = [function for function in registry.all_functions() if not names or function.name in names]
    with tqdm(functions, bar_format="{percentage:3.0f}% |{bar:30}| {elapsed} {desc}", disable=None) as progress:
        for function in progress:
            progress.set_description_str(function.name)
            builtin.evaluate(function.example)
        progress.set_description_str("")


def kernel_folders() -> set[Path]:
    """Where numba keeps xlmort's kernels: beside the source or, if that is read-only, in the user's cache."""
    from numba.extending import is_jitted

    modules = [importlib.import_module(found.name) for found in pkgutil.walk_packages(xlmort.__path__, "xlmort.")]
    places = {value.stats.cache_path for module in modules for value in vars(module).values() if is_jitted(value)}
    return {Path(place) for place in places if place}


def delete_kernels(folders: Iterable[Path]) -> int:
    """Returns the number of files deleted. pip knows nothing of them, so it would leave them."""
    deleted = 0
    for folder in folders:
        with contextlib.suppress(OSError):  # a folder that holds other files stays
            for file in folder.glob("*.nb[ic]"):
                file.unlink()
                deleted += 1
            folder.rmdir()
    return deleted
