"""The one door through which every host presses a button."""

import logging
from collections.abc import Callable

from xlmort.base.errors import InputError
from xlmort_udfs.buttons.book import Book, Dialogs
from xlmort_udfs.buttons.chart import chart
from xlmort_udfs.buttons.edit import NotUndoneError
from xlmort_udfs.buttons.explain import show_help, why
from xlmort_udfs.buttons.freeze import freeze
from xlmort_udfs.buttons.importing import import_data
from xlmort_udfs.buttons.new import new
from xlmort_udfs.buttons.relink import relink
from xlmort_udfs.buttons.run import run

ACTIONS: dict[str, Callable[[Book, Dialogs], None]] = {
    "new": new,
    "import": import_data,
    "run": run,
    "freeze": freeze,
    "chart": chart,
    "relink": relink,
    "why": why,
    "help": show_help,
}


def press(button: str, book: Book, dialogs: Dialogs) -> None:
    """A failure is a message, never a traceback."""
    try:
        ACTIONS[button](book, dialogs)
    except InputError as error:
        dialogs.say(f"{error} Nothing was changed.")
    except NotUndoneError as error:
        dialogs.say(f"That failed ({error}), and could not be undone. Close the workbook without saving it.")
    except Exception as error:
        logging.getLogger("xlmort").debug("%s failed", button, exc_info=True)
        dialogs.say(f"That could not be done: {str(error).rstrip('.')[:300]}. Nothing was changed.")
