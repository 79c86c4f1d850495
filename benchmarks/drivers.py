"""The figures of docs/drivers.md for simulated books: python -m benchmarks.drivers"""

import numpy as np

from tests.support.simulated_books import credibility_of_ten_trips, measure, simulate_book

# Not the seeds of the tests, on which the estimator was settled.
SEEDS = range(1000, 1040)


def main() -> None:
    print("Habit, mood, trips: coverage; error over the mean's, of the index and of the paper's update")
    for habit, mood in ((0.4, 0.6), (0.25, 1.0), (0.7, 0.4)):
        for trips in (3, 10, 50):
            coverage, index, paper = measure(habit, mood, trips, SEEDS)
            print(f"{habit}, {mood}, {trips}: {coverage:.0%}; {index:.3f}, {paper:.3f}")
    print("Books of drivers x trips: share with a measured difference; median credibility of ten trips")
    for habit in (0, 0.4):
        for drivers, trips in ((12, 10), (30, 12), (300, 2)):
            models = [simulate_book(seed, drivers, trips, habit).fit()[0] for seed in range(1000, 1100)]
            measured = np.mean([bool(model.driver_prior and model.driver_prior.measured) for model in models])
            credibility = np.median(list(map(credibility_of_ten_trips, models)))
            print(f"Habit {habit}, {drivers} x {trips}: {measured:.0%}; {credibility:.2f}")


if __name__ == "__main__":
    main()
