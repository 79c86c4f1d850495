"""A trip's policy, vehicle and device: the insurer's own names, which no score depends on."""

from typing import Annotated

from pydantic import StringConstraints

from ...schema import Document, Label
from ...store.trips import References

Reference = Annotated[Label, StringConstraints(min_length=1, max_length=128)]


class TripReferences(Document):
    policy_id: Reference | None = None
    """Your own id of the policy that covered the trip."""
    vehicle_id: Reference | None = None
    """Your own id of the vehicle."""
    device: Reference | None = None
    """The kind of device that recorded it, such as `iPhone 15` or `obd-v2`. Drift is reported by this."""

    @property
    def references(self) -> References:
        return References(self.policy_id, self.vehicle_id, self.device)


class ReferenceFilter(TripReferences):
    policy_id: Reference | None = None
    """Only trips of this policy."""
    vehicle_id: Reference | None = None
    """Only trips of this vehicle."""
    device: Reference | None = None
    """Only trips recorded by this device."""
