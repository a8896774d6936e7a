"""The `xlmort` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort.version import VERSION


def main(words: Sequence[str] | None = None) -> int:
    """Exits with 0, with 1 if a cell or a check failed, and with 2 if the request could not be carried out."""
    arguments = vars(_parser().parse_args(words))
    module, _, function = arguments.pop("run").partition(":")
    try:
        return int(getattr(importlib.import_module(f"xlmort_udfs.commands.{module}"), function)(**arguments))
    except InputError as error:
        print(f"xlmort: {error}", file=sys.stderr)
    except OSError as error:
        print(f"xlmort: {error.filename or 'a file'}: {error.strerror or error}.", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xlmort", description="Longevity models as spreadsheet formulas.")
    parser.add_argument("--version", action="version", version=f"xlmort {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    tasks = commands.add_parser("template", help="maintain the templates of a checkout").add_subparsers(
        required=True, metavar="TASK"
    )
    build = _command(tasks, "build", "maintain:build", "write templates into workbooks/, with their values stored")
    build.add_argument("names", nargs="*", metavar="TEMPLATE", help="default: all")
    store = _command(tasks, "store", "maintain:store", "fit a template's stored bases again, to your copy of the data")
    store.add_argument("name", metavar="TEMPLATE")
    store.add_argument("folder", type=Path, metavar="FOLDER")
    render = _command(tasks, "render", "maintain:render", "draw each page of a built template as a PNG")
    render.add_argument("name", metavar="TEMPLATE")
    render.add_argument("folder", type=Path, metavar="FOLDER")
    return parser


def _command(commands: Any, name: str, run: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run)
    return parser
