"""The rows that `plan` returns."""

from typing import TYPE_CHECKING, Required, TypedDict

from optdeploy.core.frames import Tabulated, frame_of

if TYPE_CHECKING:
    from pandas import DataFrame


class PlanRow(TypedDict, total=False):
    """A row of a plan, as a plain dict. All rows have the same keys, with None where one does not apply."""

    kind: Required[str]
    """charger, sensor, stop, installed, depot, point, region, lattice, bill or fault."""
    id: Required[str]
    """A point's id, or a device's kind and number from 1, such as "charger 3"."""
    given_id: str | None
    """An installed device's own id."""
    type: str | None
    """The device's model."""
    price: float | None
    """The price of that model."""
    site: str | None
    """The id of the device's site."""
    site_cost: float | None
    """What that site costs."""
    x: float | None
    """Metres east."""
    y: float | None
    """Metres north."""
    lat: float | None
    """Degrees of latitude."""
    lon: float | None
    """Degrees of longitude."""
    height: float | None
    """The height at which to mount the device (m)."""
    heading: float | None
    """Where its beam points, in degrees clockwise from north."""
    tilt: float | None
    """The degrees by which its beam points below the horizontal."""
    wall_1_m: float | None
    """Its distance from the nearest wall (m)."""
    wall_1_side: str | None
    """The compass direction of that wall."""
    wall_2_m: float | None
    """Its distance from a second wall (m)."""
    wall_2_side: str | None
    """The compass direction of that wall."""
    slots: list[int] | None
    """The time slots in which a sensor works, from 0."""
    sensors: int | None
    """How many sensors a tour leaves at a stop."""
    energy: float | None
    """The energy that a tour gives at a stop."""
    serves: list[str] | None
    """The ids of the points that it serves."""
    lattice_points: int | None
    """How many points of the lattice it serves."""
    served_by: list[str] | None
    """The ids of the devices that serve the point."""
    loss_db: list[float] | None
    """What walls take from each of those links (dB)."""
    margin: float | None
    """What the point has to spare."""
    unit: str | None
    """The unit of the margin."""
    move_m: float | None
    """How far the point's devices may be moved and still serve it (m)."""
    turn_deg: float | None
    """How far they may be turned (degrees)."""
    served: bool | None
    """Whether the point is served."""
    total: float | None
    """In the row of the bill, what the new devices and their sites cost."""
    fault: str | None
    """A rule that is broken."""


class Plan(Tabulated, list[PlanRow]):
    """What `plan` returns: a list of PlanRow that shows as a table."""

    def to_frame(self) -> "DataFrame":
        """The rows as a pandas DataFrame, indexed by id. `check` takes it as a solution."""
        return frame_of(list(self), "id")
