"""Places on the earth, and the distances between near ones."""

import math

_METRES_A_DEGREE = 111_200

LatLon = tuple[float, float]  # latitude and longitude


def offset_metres(start: LatLon, end: LatLon) -> tuple[float, float]:
    """How far ``end`` lies north and east of ``start``."""
    east = (end[1] - start[1]) * math.cos(math.radians(start[0]))
    return (end[0] - start[0]) * _METRES_A_DEGREE, east * _METRES_A_DEGREE
