"""Run every benchmark, or those named, and print a Markdown table."""

import importlib
import pkgutil
import sys

import benchmarks
from benchmarks.measure import in_new_process


def report(name: str) -> None:
    for result in importlib.import_module(f"benchmarks.{name}").run():
        target = f"{'≤' if result.at_most else '≥'} {result.target:g} {result.unit}"
        measured = f"{result.measured:,.{0 if result.measured >= 100 else 2}f} {result.unit}"
        print(f"| {result.name} | {measured} | {target} | {'yes' if result.met else '**no**'} | {result.detail} |")


if __name__ == "__main__":
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name.startswith("bench_")]
    print("| Benchmark | Measured | Target | Met | Detail |\n|---|---|---|---|---|")
    # A process for each, so that none inherits another's caches or limits on threads.
    for each in [f"bench_{wanted}" for wanted in sys.argv[1:]] or names:
        print(in_new_process(f"from benchmarks.__main__ import report; report({each!r})"), end="", flush=True)
