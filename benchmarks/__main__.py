"""python -m benchmarks [NAME...]: all of them, or those named. The exit status is 1 if a target is missed."""

import sys
from importlib import import_module

from .measure import missed

NAMES = (
    "core",
    "phone_trip",
    "files",
    "fitting",
    "serving",
    "changes",
    "overload",
    "book",
    "ratings",
    "faults",
)

if set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Choose from: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    benchmark = import_module(f".{name}", __package__)
    print(f"\n{name}: {benchmark.__doc__}", flush=True)
    benchmark.main()
sys.exit(1 if missed else 0)
