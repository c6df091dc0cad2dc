"""Runs every `bench_NAME` module, or those whose NAME is given. Each has a `measure` generator."""

import importlib
import pkgutil
import sys

import benchmarks

PREFIX = "bench_"


def main(chosen: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    names = [name.removeprefix(PREFIX) for name in modules if name.startswith(PREFIX)]
    if unknown := set(chosen) - set(names):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Use one of: {', '.join(names)}.")
    for name in chosen or names:
        module = importlib.import_module(f"benchmarks.{PREFIX}{name}")
        print(f"{name}: {module.__doc__}", flush=True)
        for figure in module.measure():
            print(figure, flush=True)


main(sys.argv[1:])
