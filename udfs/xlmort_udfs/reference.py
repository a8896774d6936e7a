"""The function reference, in Markdown, from the declarations: `python -m xlmort_udfs.reference docs/reference`."""

import sys
from collections import Counter
from pathlib import Path

from xlmort.base.options import Option, declarations
from xlmort_udfs import registry
from xlmort_udfs.help import shown_default
from xlmort_udfs.registry import Function

# A page's file, its title, and the starts of its functions' names. The longest start decides.
_PAGES = (
    ("data", "Data", ("MORT_",)),
    ("tables", "Life tables and laws", ("LIFE_", "LAW_", "THRESHOLD_")),
    ("models", "Mortality models", ("LC_", "CBD_", "GAPC_", "LILEE_", "HP_", "AFFINE_", "DIFFUSION_")),
    ("projections", "Projections", ("MORT_PROJECT", "MORT_FAN", "MODEL_")),
    ("scales", "Improvement scales", ("SCALE_", "PSPLINE_", "BRASS_", "DURATION_", "SMOKER_")),
    ("trends", "Trends", ("TS_", "MORT_PCA", "MORT_FACTORS", "MORT_STANDARDISE", "MORT_IMPROVEMENT")),
    ("annuities", "Annuities and insurances", ("ANNUITY_", "INSURANCE_", "MORT_STRESS")),
    ("markets", "Interest, bonds and swaps", ("CIR_", "LONGEVITY_", "Q_", "S_")),
    ("portfolios", "Portfolios, capital and hedges", ("PORTFOLIO_", "HEDGE_", "RISK_", "STANDARD_")),
    ("equity-release", "Equity release", ("NNEG_", "HPI_")),
    ("help", "Help and ranges", ("XLMORT_",)),
)
_SHARED_FROM = 6  # an option that this many functions take is described once
_NOTICE = "<!-- Generated from the declarations by `python run.py reference`. -->"


def _page_of(function: Function) -> str:
    matches = [(len(start), page) for page, _, starts in _PAGES for start in starts if function.name.startswith(start)]
    if not matches:
        raise LookupError(f"{function.name} belongs to no page of the reference")
    return max(matches)[1]


def _options(function: Function) -> list[Option[object]]:
    return list(declarations(function.options).values()) if function.options else []


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    lines = [header, ("---",) * len(header), *rows]
    return ["| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines] + [""]


def _option_table(options: list[Option[object]]) -> list[str]:
    rows: list[tuple[str, ...]] = [(f"`{o.name}`", o.help, o.allowed, shown_default(o)) for o in options]
    return _table(("Option", "Meaning", "Allowed", "Default"), rows) if rows else []


def _entry(function: Function, shared: list[Option[object]]) -> list[str]:
    lines = [f"## {function.name}", "", f"`{function.signature}`", "", function.summary, ""]
    lines += [function.details, ""] if function.details else []
    rows: list[tuple[str, ...]] = [(f"`{a.name}`", a.help) for a in function.arguments if a.name != "options"]
    lines += _table(("Argument", "Meaning"), rows) if rows else []
    lines += _option_table([option for option in _options(function) if option not in shared])
    if names := [f"`{option.name}`" for option in _options(function) if option in shared]:
        lines += [f"[Shared options](options.md): {', '.join(names)}.", ""]
    return [*lines, "```", function.example, "```", ""]


def pages() -> dict[str, str]:
    """Each page's file name and text."""
    functions = registry.all_functions()
    uses = Counter(id(option) for function in functions for option in _options(function))
    common = {id(o): o for function in functions for o in _options(function) if uses[id(o)] >= _SHARED_FROM}
    shared = sorted(common.values(), key=lambda option: (option.name, option.help))
    index = ["# Function reference", "", "`=XLMORT_HELP()` gives the same in a sheet.", ""]
    written = {
        "options.md": ["# Shared options", "", "Each function lists those that it takes.", "", *_option_table(shared)]
    }
    for page, title, _ in _PAGES:
        own = [function for function in functions if _page_of(function) == page]
        written[f"{page}.md"] = [f"# {title}", "", *(line for function in own for line in _entry(function, shared))]
        rows: list[tuple[str, ...]] = [(f"[`{f.name}`]({page}.md#{f.name.lower()})", f.summary) for f in own]
        index += [f"## {title}", "", *_table(("Function", "What it gives"), rows)]
    return {name: "\n".join([_NOTICE, *lines]) for name, lines in {"README.md": index, **written}.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in pages().items():
        (folder / name).write_text(content, encoding="utf-8", newline="\n")
