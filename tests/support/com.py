"""COM, faked: xlwings' own Windows code runs on any system, and sees pyOpenVBA's model of Excel as pywin32 would."""

import atexit
import ctypes
import datetime
import sys
from functools import cache, partial
from types import SimpleNamespace
from unittest import mock

from pyopenvba.interpreter._inventory import member_exists
from pyopenvba.interpreter._objects import VBAObject
from pyopenvba.interpreter._values import EMPTY, MISSING, NOTHING, VBAArray, VBAErrorValue, VBAInt

from xlmort_udfs.buttons.edit import filled

_PYWIN32 = (
    "pywintypes pythoncom win32api win32con win32event win32gui win32process win32timezone win32com win32com.client "
    "win32com.server win32com.server.dispatcher win32com.server.policy win32com.server.util"
)
_NOT_GIVEN, _ERROR_BASE = -2147352572, -2146828288


@cache
def xlwings_server():
    """The object that xlwings' DLL hands to VBA. Off Windows, its decorators do nothing until set here."""
    import xlwings

    fakes = {name: mock.MagicMock(name=name) for name in _PYWIN32.split()}
    for name, module in fakes.items():
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(fakes[parent], child, module)
    fakes["pythoncom"].__file__ = ""
    fakes["pywintypes"].configure_mock(TimeType=datetime.datetime, com_error=type("com_error", (Exception,), {}))
    fakes["win32com.server.util"].unwrap = _not_wrapped
    fakes["win32com.client"].configure_mock(CDispatch=type("CDispatch", (), {}), DispatchBaseClass=type("Base", (), {}))
    sys.modules.update(fakes)
    try:
        with mock.patch.multiple(ctypes, create=True, oledll=mock.Mock(), windll=mock.Mock(), PyDLL=mock.Mock()):
            from xlwings import _xlwindows, com_server, udfs
    finally:
        for name in fakes:
            del sys.modules[name]
    atexit.unregister(_xlwindows.cleanup)
    xlwings.engines.add(xlwings.Engine(impl=_xlwindows.engine))
    xlwings.engines.active = xlwings.engines["excel"]
    xlwings.func, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlarg, udfs.xlret
    return com_server.XLPython()


def _not_wrapped(value):
    raise ValueError("not a Python object that was lent to COM")


def to_python(value):
    if value is EMPTY or value is NOTHING:
        return None
    if value is MISSING:
        return _NOT_GIVEN
    if isinstance(value, VBAErrorValue):
        return _ERROR_BASE + value.number
    if isinstance(value, VBAArray):
        if value.dimensions == 1:
            return tuple(map(to_python, value.items))
        height = value.bounds[0][1] - value.bounds[0][0] + 1
        return tuple(tuple(map(to_python, value.items[i::height])) for i in range(height))
    if isinstance(value, VBAObject):
        return Dispatch(value)
    return int(value) if isinstance(value, VBAInt) else value


def to_vba(value):
    if isinstance(value, Dispatch):
        return value.target
    if isinstance(value, list | tuple):
        if not isinstance(value[0], list | tuple):
            return VBAArray([(0, len(value) - 1)], items=list(map(to_vba, value)))
        items = [to_vba(cell) for column in zip(*value, strict=True) for cell in column]
        return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=items)
    assert value is not None, "pywin32 would send Null"
    return VBAInt(value, "Long") if type(value) is int else value


class Dispatch:
    lacking = ()  # the members that an older Excel has not

    def __init__(self, target):
        vars(self)["target"] = target

    def _get(self, name, *arguments, **named):
        named = {key: to_vba(value) for key, value in named.items()}
        return to_python(self.target.vba_get(name, list(map(to_vba, arguments)), named))

    def __getattr__(self, name):
        member = self.target.vba_member(name)
        if member is None or name in self.lacking:
            raise AttributeError(name)
        if name == "Value2":  # the model leaves out the blank rows and columns at the end, and Excel does not
            height, width, found = self.Rows.Count, self.Columns.Count, self._get(name)
            rows = filled(found if isinstance(found, tuple) else [[found]], height, width)
            return found if height == width == 1 else tuple(map(tuple, rows))
        return partial(self._get, name) if member.kind == "method" or name == "Range" else self._get(name)

    def __setattr__(self, name, value):
        self.target.vba_set(name, to_vba(value))

    def __call__(self, *arguments):
        return self._get(self.target.vba_default_member().name, *arguments)

    def __iter__(self):
        return map(to_python, self.target.vba_iterate())


class Recorded(SimpleNamespace):
    """For a part of Excel that the model lacks. It takes only the members that Excel's type library lists."""

    def __init__(self, kind, **members):
        vars(self)["kind"] = kind
        for name, value in members.items():
            setattr(self, name, value)

    def __setattr__(self, name, value):
        assert member_exists(self.kind, name, "excel"), f"Excel's {self.kind} has no {name}"
        super().__setattr__(name, value)
