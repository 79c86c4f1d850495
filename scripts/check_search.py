"""Hold the fast search against exhaustive search on the real trips. It takes some minutes.

python -m scripts.check_search UAH_DRIVESET_FOLDER
"""

import sys
from concurrent.futures import ThreadPoolExecutor

from tailscore import FitSettings, fit
from tailscore.fitting.search import Search
from tests.support.exhaustive import exhaustive

SPECIFICATIONS = ((1, 1), (2, 2), (3, 2), (4, 5), (5, 5), (8, 6))


def main(trips: str) -> int:
    settings = FitSettings(preset="paper", phase=0, gaussians=[2])
    search = Search(fit(trips, version="check", settings=settings).sample, 2, settings)
    fast = {(found.left_layers, found.right_layers): found.log_likelihood for found in search.best_fits()}
    worst = 0.0
    with ThreadPoolExecutor() as threads:
        bests = threads.map(
            lambda layers: exhaustive(search, *layers, on_full_sample=layers == (1, 1)), SPECIFICATIONS
        )
        for layers, best in zip(SPECIFICATIONS, bests, strict=True):
            print(f"{layers}: fast {fast[layers]:.3f}, exhaustive {best:.3f}", flush=True)
            worst = max(worst, abs(best - fast[layers]))
    return int(worst > 0.05)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
