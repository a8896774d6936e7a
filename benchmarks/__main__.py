"""Run every benchmark, or those named, and print a Markdown table."""

import importlib
import pkgutil
import sys

import benchmarks

names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name.startswith("bench_")]
print("| Benchmark | Measured | Target | Met | Detail |\n|---|---|---|---|---|")
for name in [f"bench_{wanted}" for wanted in sys.argv[1:]] or names:
    for result in importlib.import_module(f"benchmarks.{name}").run():
        target = f"{'≤' if result.at_most else '≥'} {result.target:g} {result.unit}"
        measured = f"{result.measured:,.{0 if result.measured >= 100 else 2}f} {result.unit}"
        print(
            f"| {result.name} | {measured} | {target} | {'yes' if result.met else '**no**'} | {result.detail} |",
            flush=True,
        )
