"""The VBA and the ribbon, written from the registry."""

import re
import unicodedata
from importlib.resources import files
from xml.sax.saxutils import quoteattr

from xlmort_udfs import registry
from xlmort_udfs.buttons.menu import BUTTONS, Button
from xlmort_udfs.registry import Function

MAX_HELP = 255
# The reserved identifiers of Microsoft's VBA Language Specification, section 3.3.5.2.
_RESERVED = re.compile(
    r"abs|addressof|and|any|array|as|attribute|boolean|byref|byte|byval|call|case|circle|close|const|currency|date"
    r"|debug|decimal|declare|dim|do|double|each|else|elseif|empty|end|endif|enum|eqv|erase|event|exit|false|fix|for"
    r"|friend|function|get|global|gosub|goto|if|imp|implements|in|input|int|integer|is|lbound|len|let|like|local|lock"
    r"|long|loop|lset|me|mod|new|next|not|nothing|null|on|open|option|optional|or|paramarray|preserve|print|private"
    r"|pset|public|put|redim|rem|resume|return|rset|scale|seek|select|set|sgn|shared|single|spc|static|stop|string|sub"
    r"|tab|then|to|true|type|typeof|ubound|unlock|until|variant|wend|while|with|write|xor"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "²": "^2", "’": "'"})

# Excel refuses to describe the functions of a hidden workbook, and help must never stop a workbook from opening.
_ON_OPEN = """
Private Sub Workbook_Open()
    Dim wasAddin As Boolean, wasSaved As Boolean
    On Error Resume Next
    wasAddin = ThisWorkbook.IsAddin
    wasSaved = ThisWorkbook.Saved
    Application.ScreenUpdating = False
    If wasAddin Then ThisWorkbook.IsAddin = False
    XlmortDescribe
    If wasAddin Then ThisWorkbook.IsAddin = True
    Application.ScreenUpdating = True
    ThisWorkbook.Saved = wasSaved
End Sub
"""


def modules() -> dict[str, str]:
    """Each module's name and source. That of ThisWorkbook is added to what it has."""
    functions = registry.all_functions()
    return {
        "XlmortBridge": files(__package__).joinpath("bridge.bas").read_text("ascii"),
        "XlmortFunctions": "Option Explicit\n" + "".join(map(_wrapper, functions)),
        "XlmortHelp": _help(functions),
        "XlmortButtons": _buttons(),
        "ThisWorkbook": _ON_OPEN,
    }


def _literal(text: str) -> str:
    """VBA source is kept in the machine's code page, so only ASCII reads the same everywhere."""

    def spelt(letter: re.Match[str]) -> str:
        name = unicodedata.name(letter[0], "")
        return name.split()[-1].lower() if name.startswith("GREEK") else ""

    plain = re.sub(r"[^ -~]", spelt, unicodedata.normalize("NFKD", " ".join(text.split()).translate(_SIGNS)))
    plain = plain if len(plain) <= MAX_HELP else plain[: MAX_HELP - 3] + "..."
    return '"' + plain.replace('"', '""') + '"'


def _wrapper(function: Function) -> str:
    names = [f"{each.name}_" if _RESERVED.fullmatch(each.name) else each.name for each in function.arguments]
    declared = ("Optional " * each.optional + name for each, name in zip(function.arguments, names, strict=True))
    return (
        f"\nFunction {function.name}({', '.join(declared)})\n"
        f"Attribute {function.name}.VB_Description = {_literal(function.summary)}\n"
        f'    {function.name} = XlmortCall("{function.name}", {function.spills}, Array({", ".join(names)}))\n'
        "End Function\n"
    )


def _help(functions: list[Function]) -> str:
    """A procedure for each function, because VBA limits the size of one."""
    lines = ["Option Explicit", "Option Private Module", "", "Sub XlmortDescribe()", "    On Error Resume Next"]
    lines += [*(f"    Describe_{function.name}" for function in functions), "End Sub"]
    for function in functions:
        settings = [f'Macro:="{function.name}"', f"Description:={_literal(function.summary)}", 'Category:="xlmort"']
        if function.arguments:
            helps = ", _\n            ".join(_literal(argument.help) for argument in function.arguments)
            settings.append(f"ArgumentDescriptions:=Array({helps})")
        listed = ", _\n        ".join(settings)
        lines += ["", f"Private Sub Describe_{function.name}()", f"    Application.MacroOptions {listed}", "End Sub"]
    return "\n".join(lines) + "\n"


def macro_name(button: Button) -> str:
    return f"XlmortButton{button.key.title()}"


def _buttons() -> str:
    macros = [f'Sub {macro_name(button)}()\n    XlmortPress "{button.key}"\nEnd Sub\n' for button in BUTTONS]
    on_ribbon = "Sub XlmortRibbon(ribbonButton As Object)\n    XlmortPress ribbonButton.Tag\nEnd Sub\n"
    return "\n".join(["Option Explicit\n", *macros, on_ribbon])


def ribbon() -> str:
    buttons = "".join(
        f'<button id="xlmort_{button.key}" tag="{button.key}" label={quoteattr(button.label)} size="large" '
        f'supertip={quoteattr(button.tip)} imageMso="{button.office_icon}" onAction="XlmortRibbon"/>'
        for button in BUTTONS
    )
    return (
        '<customUI xmlns="http://schemas.microsoft.com/office/2006/01/customui"><ribbon><tabs>'
        f'<tab id="xlmort_tab" label="xlmort"><group id="xlmort_group" label="xlmort">{buttons}</group></tab>'
        "</tabs></ribbon></customUI>"
    )
