"""One line of the doctor's report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    ok: bool
    check: str  # what should be so
    detail: str  # what was seen
    cure: str  # what to do when it is not ok
