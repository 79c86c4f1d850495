"""Rate a driver in two steps: `assess` needs only the driver's own trips, and `explain` the whole book."""

from pydantic import Field

from ..risk.driver_posterior import DriverPosterior
from ..risk.results import DriverScore
from ..schema import Document
from ..wording import count
from .driving import Driving, ExampleTrip
from .plan import Band, Eligibility, PlanDraft
from .splitting import KINDS


class Figures(DriverScore):
    """A driver's figures for a period, and what a plan makes of them."""

    hours: float
    """Scored driving, without gaps or standstill."""
    distance_km: float | None
    """Of the trips whose distance is known. Null when there are trips and none has one."""
    trips_without_distance: int
    hours_without_distance: float
    """The driving that `distance_km` leaves out."""
    eligible: bool
    """Whether the driving meets the plan's minimums. With no plan, this is `enough_data`."""
    premium_factor: float | None
    """What to multiply the premium by: 1 for a driver who is not eligible, and null with no plan."""
    band: Band | None
    """The band that gave the factor, if one did."""


class Contribution(Document):
    """What one kind of driving adds to a driver's index."""

    weighted_count: float
    """Its tail counts, each times its layer's weight."""
    share: float
    trips: list[ExampleTrip]


class Assessment(Document):
    """A driver before the comparison with the book."""

    figures: Figures
    contributions: dict[str, Contribution]
    shortfalls: list[str]
    """In words, each minimum that the driver misses."""


class BookTotals(Document):
    """Sums over a rating's drivers."""

    driver_count: int = 0
    driving_driver_count: int = 0
    eligible_count: int = 0
    trip_count: int = 0
    hours: float = 0
    exposure: float = 0
    premium_factors: float = 0
    weighted_counts: dict[str, float] = Field(default_factory=lambda: dict.fromkeys(KINDS, 0.0))

    def plus(self, driver: Assessment) -> "BookTotals":
        figures = driver.figures
        return BookTotals(
            driver_count=self.driver_count + 1,
            driving_driver_count=self.driving_driver_count + (figures.trip_count > 0),
            eligible_count=self.eligible_count + figures.eligible,
            trip_count=self.trip_count + figures.trip_count,
            hours=self.hours + figures.hours,
            exposure=self.exposure + figures.exposure,
            premium_factors=self.premium_factors + (figures.premium_factor or 0),
            weighted_counts={
                kind: total + driver.contributions[kind].weighted_count
                for kind, total in self.weighted_counts.items()
            },
        )


def assess(driving: Driving, plan: PlanDraft | None) -> Assessment:
    """The driver's figures and factor."""
    posterior = DriverPosterior(driving.model, driving.evidence, driving.trip_count)
    score, hours = posterior.fields(), round(driving.seconds / 3600, 4)
    if not driving.trip_count:
        shortfalls = ["no trip counted"]
    elif plan:
        shortfalls = _shortfalls(plan.eligibility, driving.trip_count, hours, score["credibility"])
    else:
        driven = f"{count(driving.trip_count, 'trip')} and {_down(hours, 1):.1f} hours of driving counted"
        shortfalls = [] if posterior.enough_data else [driven]
    band = plan.band_of(score["relativity"]) if plan and not shortfalls else None
    distance_unknown = 0 < driving.trips_without_distance == driving.trip_count
    figures = Figures(
        **score,
        hours=hours,
        distance_km=None if distance_unknown else round(driving.distance_km, 3),
        trips_without_distance=driving.trips_without_distance,
        hours_without_distance=round(driving.seconds_without_distance / 3600, 4),
        eligible=not shortfalls,
        premium_factor=band.factor if band else 1.0 if plan else None,
        band=band,
    )
    count_values = posterior.count_values
    contributions = {
        kind: Contribution(
            weighted_count=counts @ driving.model.weights,
            share=counts @ count_values / posterior.risk_index,
            trips=driving.examples(kind),
        )
        for kind, counts in zip(KINDS, driving.counts, strict=True)
    }
    return Assessment(figures=figures, contributions=contributions, shortfalls=shortfalls)


def _shortfalls(rules: Eligibility, trip_count: int, hours: float, credibility: float) -> list[str]:
    missed = []
    if trip_count < rules.min_trips:
        missed.append(f"{count(trip_count, 'trip')} counted, where the minimum is {rules.min_trips:,}")
    if hours < rules.min_hours:
        missed.append(
            f"{_down(hours, 1):.1f} hours of driving counted, where the minimum is {rules.min_hours:g}"
        )
    # Credibility is the hardest to explain, so it is named only when nothing plainer is missing.
    if not missed and credibility < rules.min_credibility:
        missed.append(
            f"{_down(credibility, 2):.0%} of your index rests on your own driving, where the minimum is "
            f"{100 * rules.min_credibility:g}%"
        )
    return missed


def _down(value: float, decimals: int) -> float:
    """Round down, so that a figure just short of a minimum does not read as meeting it."""
    return int(value * 10**decimals + 1e-9) / float(10**decimals)
