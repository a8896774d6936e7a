"""The `xlmort` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort.version import VERSION


def main(words: Sequence[str] | None = None) -> int:
    """Exits with 0, with 1 if a cell or a check failed, and with 2 if the request could not be carried out."""
    parser = _parser()
    arguments = vars(parser.parse_args(words))
    if "run" not in arguments:
        parser.print_help()
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page lacks some letters of names and messages
        sys.stdout.reconfigure(errors="replace")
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
    commands = parser.add_subparsers(metavar="COMMAND")

    start = _command(commands, "start", "setup:start", "get ready, then write the quickstart workbook and open it")
    start.add_argument("file", nargs="?", type=Path, metavar="FILE", help="default: quickstart, in this folder")
    start.add_argument("--no-open", dest="show", action="store_false", help="do not open the workbook")
    start.add_argument("--no-install", dest="add_in", action="store_false", help="leave the spreadsheet program alone")

    new = _command(commands, "new", "workbooks:new", "write a template with its values stored, or list the templates")
    new.add_argument("name", nargs="?", metavar="TEMPLATE")
    forms = ".xlsx has no macros, .xlsm has buttons for Excel, .ods has buttons for Calc; default: TEMPLATE.xlsx"
    new.add_argument("file", nargs="?", type=Path, metavar="FILE", help=forms)
    new.add_argument("--force", "--overwrite", action="store_true", help="replace FILE if it exists")

    recalc = _command(commands, "recalc", "workbooks:recalc", "calculate a workbook and store every result in a copy")
    recalc.add_argument("source", type=Path, metavar="IN", help="an .xlsx or .xlsm file, which is left as it is")
    recalc.add_argument("target", type=Path, metavar="OUT", help="replaced if it exists")
    recalc.add_argument("--engine", choices=("builtin", "calc"), default="builtin", help="default: builtin")

    install = _command(commands, "install", "setup:install", "install the add-in into Excel or LibreOffice Calc")
    install.add_argument("host", nargs="?", choices=("excel", "calc"), help="default: Excel if it is found, else Calc")
    _command(commands, "uninstall", "setup:uninstall", "remove the add-in, its settings and the compiled kernels")
    _command(commands, "doctor", "setup:doctor", "check the installation, and name the cure for each fault")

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
