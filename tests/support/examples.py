"""Each function's example, as the arguments that reach it."""

from functools import cache
from unittest.mock import patch

from xlmort_udfs import dispatch, registry
from xlmort_udfs.hosts.builtin import evaluate

NAMES = [function.name for function in registry.all_functions()]


@cache
def example_call(name):
    """The arguments and the result of the outermost call of this function in its example."""
    calls, call = [], dispatch.call

    def record(called, arguments, *more):
        calls.append((called, list(arguments), call(called, arguments, *more)))
        return calls[-1][-1]

    with patch.object(dispatch, "call", record):
        evaluate(registry.find(name).example)
    failures = [result.message for _, _, result in calls if isinstance(result, dispatch.Failure)]
    assert not failures, failures[0]
    return next((arguments, result) for called, arguments, result in reversed(calls) if called == name)
