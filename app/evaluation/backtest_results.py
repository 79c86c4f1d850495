"""The results of a backtest."""

from ..schema import Document


class Forecast(Document):
    """One way to predict a driver's later rate from the earlier trips."""

    relative_error: float | None
    """Its squared error over that of the book's mean, each driver weighted by the later exposure. Under 1
    is better than ignoring the driver. Chance in the later trips is in both, so 0 is out of reach."""
    rank_correlation: float | None
    """Spearman's, between predictions and later rates. Null with under three drivers, or all equal."""
    coverage: float
    """The share of later rates inside the 90% interval, once that is widened by the later trips' own chance."""
    mean_credibility: float


class Split(Document):
    """Every driver's trips cut into earlier and later ones at one place."""

    earlier_trips: int | None
    """Null for the cut in the middle of each driver's trips."""
    drivers: int
    """Those with enough trips for this cut."""
    index: Forecast
    """The model's index for drivers."""
    paper: Forecast
    """The paper's update, in the same layers."""


class DisjointHalves(Document):
    """The share of drivers whose earlier and later halves get 90% intervals that do not meet. 2% is right."""

    drivers: int
    index: float
    paper: float


class HoursNeeded(Document):
    """The hours of scored driving that give a credibility."""

    credibility: float
    hours: float | None
    """Null when the fit could not measure how drivers differ."""
    paper_hours: float
    """What the paper's update claims."""


class BacktestedDriver(Document):
    """A driver's earlier half against the later half. All three rates are relativities."""

    driver_id: str
    trip_count: int
    predicted: float
    paper_predicted: float
    later: float


class Backtest(Document):
    """Whether drivers' earlier trips predict their later ones."""

    model_version: str | None
    """The model that was judged. Null when each fold fitted its own, without the drivers it predicts."""
    trip_count: int
    driver_count: int
    hours: float
    splits: list[Split]
    disjoint_halves: DisjointHalves
    hours_needed: list[HoursNeeded]
    drivers: list[BacktestedDriver]
    """Those with two trips or more."""
    notes: list[str]
    skipped: dict[str, str]
    """The reason for each trip's name."""
