"""Speed and memory, beside peers in the same run.

From the checkout, with the `benchmarks` extra: python -m benchmarks [NAME...]
"""

import importlib
import sys
import tempfile
from pathlib import Path

_MODULES = {
    "off_bias": "_off_bias",
    "logging": "_storage",
    "loading": "_storage",
    "superposition": "_analysis",
    "diode_fits": "_analysis",
    "life_fit": "_analysis",
    "help_text": "_commands",
    "demo": "_commands",
    "live_view": "_view",
    "growth": "_commands",
}


def main(*names):
    if set(names) - set(_MODULES):
        sys.exit(f"Name any of: {', '.join(_MODULES)}.")
    print("| Measure | Found | Target | Met |\n|---|---|---|---|")
    are_met = []
    for name in names or _MODULES:
        benchmark = getattr(importlib.import_module(f"benchmarks.{_MODULES[name]}"), name)
        with tempfile.TemporaryDirectory() as folder:
            for *cells, is_met in benchmark(Path(folder)):
                print(f"| {' | '.join(cells)} | {'yes' if is_met else '**no**'} |", flush=True)
                are_met.append(is_met)
    return 0 if all(are_met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
