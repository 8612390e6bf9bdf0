"""The parameters of tour."""

from typing import Annotated

from pydantic import Field

from optdeploy.geometry import TOLERANCE, DeviceType, Law, Placement

Amount = Annotated[float, Field(gt=1e-12, le=1e12)]
AmountOrZero = Annotated[float, Field(ge=0, le=1e12)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]


class Parameters(Placement):
    depot: tuple[Coordinate, Coordinate]
    """where the route starts and ends: [x, y] (m)"""
    budget: AmountOrZero
    """the energy that the mobile charger carries (J)"""
    sensing_radius: Amount
    """how far a sensor senses (m)"""
    travel_cost: AmountOrZero = 1
    """budget spent per metre"""
    charge_cost: Amount = 10
    """budget spent per joule that a sensor receives"""
    battery: Amount = 80
    """the most energy that one sensor holds (J)"""
    max_sensors: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """the most sensors in all"""
    scale: Amount = 1000
    """a stop gives a point the utility scale · energy / (distance + offset)²"""
    offset: Amount = 10
    """see scale (m)"""
    saturation: Amount = 700
    """the most utility that a point takes"""
    grid: Amount | None = None
    """stops are at the centres of square cells of this side (m)"""

    @property
    def device(self) -> DeviceType:
        return DeviceType("stop", self.sensing_radius, "sight", self.law)

    @property
    def law(self) -> Law:
        """Of utility per joule."""
        return Law(float(self.scale), float(self.offset), self.sensing_radius + TOLERANCE)
