"""Say why a driver's index is what it is, in words fit for the customer.

Rates are in points: severity-weighted tail counts over exposure, which is what the index is made of, scaled so
that all the book's driving together comes to 100.
"""

from ..schema import Document
from .assessment import Assessment, BookTotals, Figures
from .driving import ExampleTrip
from .splitting import ACCELERATION, BRAKING, KINDS, OTHER

TOO_LITTLE_DRIVING = "too_little_driving"
# By kind: the reason's code, the sentence for a rate above the book's, and the kind's name within a sentence.
_WORDS = {
    BRAKING: ("harsh_braking", "You braked harder or more often than the average driver", "Braking"),
    ACCELERATION: (
        "rapid_acceleration",
        "You accelerated harder or more often than the average driver",
        "Acceleration",
    ),
    OTHER: (
        "uneven_driving",
        "You made more small changes of speed than the average driver",
        "Uneven speed",
    ),
}
# A kind is a reason when it lies above the book's rate by this ratio and by this many points, and makes up this
# share of the driver's own points.
_NOTABLE_RATIO, _NOTABLE_POINTS, _NOTABLE_SHARE = 1.1, 5, 0.1


class DrivingRate(Document):
    """One kind of driving, against the book."""

    kind: str
    """`braking`, `acceleration`, or `other` for changes of speed too slight to be listed as events."""
    rate: float
    """In points: the book's rates sum to 100."""
    book_rate: float
    share: float
    """Of the driver's index. What the kinds leave is the prior's."""


class Reason(Document):
    """One cause of a driver's index or factor."""

    code: str
    """Stable: `too_little_driving`, `harsh_braking`, `rapid_acceleration` or `uneven_driving`. More may come."""
    text: str
    """For the customer."""
    rate: float
    book_rate: float
    """The same figure for all the rating's drivers."""
    unit: str
    """`points`, or `hours` for too little driving."""
    trips: list[ExampleTrip]
    """Up to three trips that show it, the one that weighed most first."""


class ExplainedFigures(Figures):
    """A driver's figures and factor, with their causes."""

    driving: list[DrivingRate]
    reasons: list[Reason]
    """Up to four, the weightiest first. Empty when nothing counts against the driver."""


def explain(driver: Assessment, book: BookTotals) -> ExplainedFigures:
    """Set a driver against the book."""
    figures, rates = driver.figures, _rates(driver, book)
    least = _NOTABLE_SHARE * sum(rate.rate for rate in rates)
    notable = [
        rate
        for rate in sorted(rates, key=lambda rate: rate.book_rate - rate.rate)
        if rate.rate >= max(_NOTABLE_RATIO * rate.book_rate, rate.book_rate + _NOTABLE_POINTS, least)
    ]
    reasons = [_driving_reason(driver, rate, _WORDS[rate.kind][1]) for rate in notable]
    # A surcharge or a high index always has a reason, even in a book that drives as harshly.
    largest = max(rates, key=lambda rate: rate.share)
    if not reasons and largest.share > 0 and max(figures.premium_factor or 0, figures.relativity) > 1:
        reasons = [
            _driving_reason(driver, largest, f"{_WORDS[largest.kind][2]} weighed most in your driving")
        ]
    if driver.shortfalls:
        reasons.insert(0, _too_little_driving(driver, book))
    return ExplainedFigures(**vars(figures), driving=rates, reasons=reasons)


def _rates(driver: Assessment, book: BookTotals) -> list[DrivingRate]:
    book_total, exposure = sum(book.weighted_counts.values()), driver.figures.exposure
    if not book_total:
        # A book with no tail counts gives no scale. Only a revision can then find any.
        book_total = sum(part.weighted_count for part in driver.contributions.values()) or 1.0
    points_a_count = 100 / book_total
    to_book_exposure = (book.exposure or exposure) / exposure if exposure else 0.0
    return [
        DrivingRate(
            kind=kind,
            rate=round(points_a_count * driver.contributions[kind].weighted_count * to_book_exposure, 2),
            book_rate=round(points_a_count * book.weighted_counts[kind], 2),
            share=round(driver.contributions[kind].share, 6),
        )
        for kind in KINDS
    ]


def _driving_reason(driver: Assessment, rate: DrivingRate, finding: str) -> Reason:
    return Reason(
        code=_WORDS[rate.kind][0],
        text=f"{finding}: {rate.rate:,.0f} points, against an average of {rate.book_rate:.0f}.",
        rate=rate.rate,
        book_rate=rate.book_rate,
        unit="points",
        trips=driver.contributions[rate.kind].trips,
    )


def _too_little_driving(driver: Assessment, book: BookTotals) -> Reason:
    consequence = "" if driver.figures.premium_factor is None else " Your premium is not adjusted."
    return Reason(
        code=TOO_LITTLE_DRIVING,
        text=f"There was too little driving in this period to judge: {'; '.join(driver.shortfalls)}.{consequence}",
        rate=driver.figures.hours,
        book_rate=round(book.hours / max(book.driving_driver_count, 1), 4),
        unit="hours",
        trips=[],
    )
