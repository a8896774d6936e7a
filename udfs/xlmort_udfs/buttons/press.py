"""The one door through which every host presses a button."""

import logging
import pkgutil

from xlmort.base.errors import InputError
from xlmort_udfs.buttons.book import Book, Dialogs
from xlmort_udfs.buttons.edit import NotUndoneError

# Loaded when pressed, so that opening a workbook does not wait for the file readers or the templates.
ACTIONS = {
    "new": "new:new",
    "import": "importing:import_data",
    "run": "run:run",
    "freeze": "freeze:freeze",
    "chart": "chart:chart",
    "relink": "relink:relink",
    "why": "explain:why",
    "help": "explain:show_help",
}


def press(button: str, book: Book, dialogs: Dialogs) -> None:
    """A failure is a message, never a traceback."""
    try:
        pkgutil.resolve_name(f"{__package__}.{ACTIONS[button]}")(book, dialogs)
    except InputError as error:
        dialogs.say(f"{error} Nothing was changed.")
    except NotUndoneError as error:
        dialogs.say(f"That failed ({error}), and could not be undone. Close the workbook without saving it.")
    except Exception as error:
        logging.getLogger("xlmort").debug("%s failed", button, exc_info=True)
        dialogs.say(f"That could not be done: {str(error).rstrip('.')[:300]}. Nothing was changed.")
