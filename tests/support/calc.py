"""LibreOffice, for the tests that need it."""

from functools import cache

from support.shared import missing
from xlmort_udfs.hosts.calc import office


@cache
def libreoffice():
    found = office.find()
    if found is None or found.python() is None:
        missing("needs LibreOffice Calc and python3-uno")
    return found
