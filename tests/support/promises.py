"""What a release promises. `python run.py promises` adds what is new to tests/promises, and never changes the rest."""

import argparse
import inspect
import json
from functools import cache
from pathlib import Path

import xlmort
from support.examples import example_call
from xlmort.base.options import declarations
from xlmort_udfs import blocks, cli, dispatch, registry
from xlmort_udfs.cells import CellError
from xlmort_udfs.help import default_of
from xlmort_udfs.hosts.builtin import evaluate

FOLDER = Path(__file__).resolve().parents[1] / "promises"
INTERFACE = FOLDER / "interface.jsonl"

SIMULATED = 'MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures")'
PRICE = "=ANNUITY_PRICE(Block, 70, 4%)"
RISK = [PRICE, '=ANNUITY_VAR(Block, 70, 4%, 99%, , , "paths=500")', "=LIFE_EXPECTANCY(Block, 75)"]
GAPC = {"lee-carter": "lc", "age-only": "age"} | {m: m for m in ("cbd", "apc", "rh", "m6", "m7", "m8", "plat", "apci")}

# For each family: the formula that makes a block, or the function whose example does, and what is asked of it.
FAMILIES = {
    **{
        family: (f'=GAPC_FIT({SIMULATED}, "{model}", "70-89", "2000-2019")', [PRICE] if model == "age" else RISK)
        for family, model in GAPC.items()
    },
    "lee-carter": (
        f'=LC_FIT({SIMULATED}, , "70-89", "2010-2019", "keep_data=TRUE")',
        [*RISK, '=ANNUITY_VAR(Block, 70, 4%, 99%, , , "paths=200; view=one-year")'],
    ),
    "li-lee": ("LILEE_FIT", RISK),
    "affine": ("AFFINE_FIT", RISK),
    "diffusion": ("DIFFUSION_FIT", RISK),
    "hp-var": ("HP_VAR_FIT", RISK),
    "heligman-pollard": ("HP_FIT", ['=ANNUITY_PRICE(Block, 70, 4%, , , "year=2019; basis=period")']),
    "law": ("LAW_FIT", [PRICE]),
    "threshold": ("THRESHOLD_FIT", [PRICE, "=THRESHOLD_OLDEST(Block, 100000)"]),
    "p-spline": ("PSPLINE_FIT", ['=INDEX(MODEL_GET(Block, "fitted"), 5, 2)']),
    "brass": ("BRASS_FIT", ['=INDEX(MODEL_GET(Block, "z"), 5, 2)']),
    "duration": ("DURATION_FIT", ['=MODEL_GET(Block, "theta")']),
    "smoker-ratio": ("SMOKER_FIT", ['=MODEL_GET(Block, "l2")']),
    "cir": ("CIR_FIT", ['=ANNUITY_PRICE(MORT_SAMPLE("sult"), 70, Block)']),
    "house-prices": (
        "HPI_MODEL",
        ['=NNEG_PRICE(MORT_SAMPLE("sult"), 70, 111000, 30000, 7.5%, 4.75%, 2%, Block, "paths=500")'],
    ),
}


def _parameters(function):
    listed = [p for p in inspect.signature(function).parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    return {
        "arguments": [p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in listed],
        "required": sum(p.default is p.empty for p in listed),
    }


def _worksheet_function(function):
    promise = _parameters(function.run)
    if function.options:
        options = declarations(function.options).items()
        promise["arguments"].append("options")
        promise["options"] = {name: default_of(option) for name, option in options}
        choices = ((name, getattr(option.read, "keywords", {}).get("choices", ())) for name, option in options)
        promise["words"] = {name: dict.fromkeys(words, 1) for name, words in choices if words}
    rows = example_call(function.name)[1]
    if len(rows) > 1 and function.name not in ("XLMORT_HELP", "XLMORT_ERRORS"):
        promise["header"] = [cell for cell in rows[0][:12] if cell != ""]
        if rows[0][0] != blocks.MARK:  # a block is read by name
            promise["rows"] = [row[0] for row in rows[1:30] if isinstance(row[0], str)]
    return promise


def _commands(parser, name="xlmort"):
    own = [action for action in parser._actions if not isinstance(action, argparse._SubParsersAction)]
    flags = {flag: 1 for action in own for flag in action.option_strings}
    yield f"command {name}", {"arguments": [action.dest for action in own if not action.option_strings], "flags": flags}
    for action in set(parser._actions) - set(own):
        for word, command in action.choices.items():
            yield from _commands(command, f"{name} {word}")


@cache
def interface():
    """Every worksheet function, Python name and command as it is now."""
    found = {function.name: _worksheet_function(function) for function in registry.all_functions()}
    for name in xlmort.__all__:
        member = getattr(xlmort, name)
        found[f"xlmort.{name}"] = _parameters(member) if inspect.isfunction(member) else {}
    return found | dict(_commands(cli._parser()))


def promised():
    return dict(map(json.loads, INTERFACE.read_text("utf-8").splitlines())) if INTERFACE.exists() else {}


def breaks(old, new, where=""):
    """How `new` fails to keep `old`. Lists may grow at their end, and mappings anywhere."""
    if isinstance(old, dict):
        return [
            fault
            for key in old
            for fault in (breaks(old[key], new[key], f"{where} {key}") if key in new else [f"{where} {key} is gone"])
        ]
    return [] if old == (new[: len(old)] if isinstance(old, list) else new) else [f"{where} was {old} and is {new}"]


def answer(formula, block):
    rows = evaluate(formula.replace("Block", f"$A$1:$CZ${len(block)}"), {"A1": block})
    assert not isinstance(rows[0][0], CellError), f"{formula}: {dispatch.FAILURES[-1].message}"
    return [cell for row in rows for cell in row if isinstance(cell, float)]


def stored_blocks():
    return sorted(FOLDER.glob("format_*/*.json"))


def _record_block(family, path):
    maker, questions = FAMILIES[family]
    rows = evaluate(maker) if maker.startswith("=") else example_call(maker)[1]
    block = [[cell for cell in row if cell not in ("", None)] for row in rows]
    answers = {formula: answer(formula, block) for formula in questions}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"answers": answers, "block": block}) + "\n", "utf-8")


if __name__ == "__main__":
    if faults := breaks(promised(), interface()):
        raise SystemExit("\n".join(["These would break a promise:", *faults]))
    lines = [json.dumps(item, ensure_ascii=False) for item in sorted(interface().items())]
    INTERFACE.write_text("\n".join(lines) + "\n", "utf-8")
    for family in FAMILIES:
        if not (path := FOLDER / f"format_{blocks.FORMAT}" / f"{family}.json").exists():
            _record_block(family, path)
