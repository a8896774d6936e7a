"""Calling worksheet functions as a host does."""

from xlmort_udfs.dispatch import Failure, call


def cells(table, corner=None):
    """A pandas grid or column as the range that a user would select."""
    if table.ndim == 1:
        return [["age", corner or table.name], *map(list, table.dropna().items())]
    body = table.astype(object).where(table.notna(), None)
    return [[corner, *table.columns], *map(list, body.itertuples())]


def formula(name, *arguments):
    """The result: one value, or rows of them."""
    result = call(name, arguments)
    assert not isinstance(result, Failure), result.message
    return result[0][0] if len(result) == len(result[0]) == 1 else result


def refusal(name, *arguments):
    """The message of a call that must fail as bad input."""
    result = call(name, arguments)
    assert isinstance(result, Failure), f"{name} gave a result"
    assert not result.internal, result.message
    return result.message
