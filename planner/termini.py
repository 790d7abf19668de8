"""The fewest termini whose stations reach every sensor bus."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from planner.grid import distance_m
from planner.network import Path
from planner.plan import PlannedRoute, Terminus

WIFI_REACH_M = 100


def choose_termini(routes: Sequence[PlannedRoute]) -> tuple[Terminus, ...]:
    """A proven minimum. Among sets as small, it prefers termini where buses call often."""
    names: dict[tuple[int, int], str] = {}
    buses: list[tuple[str, list[tuple[int, int]]]] = []
    for route in routes:
        driven = [[route.paths[run.path] for run in duty] for duty in route.duties] or [route.paths]
        for paths in driven:
            ends = [((p.lat_e6[end], p.lon_e6[end]), p, end) for p in paths for end in (0, -1)]
            for place, path, end in ends:
                names.setdefault(place, _name(route, path, end))
            buses.append((route.id, [place for place, _, _ in ends]))
    if not names:
        return ()
    lat, lon = np.array(list(names)).T
    index = {place: number for number, place in enumerate(names)}
    near = distance_m(lat[:, None], lon[:, None], lat, lon) <= WIFI_REACH_M
    calls = np.array([near[[index[place] for place in ends]].sum(axis=0) for _, ends in buses])
    # Together the bonuses stay under the price of one terminus, so they only break ties.
    bonus = calls.sum(axis=0) / (calls.sum() + 1)
    result = milp(
        1 - bonus,
        constraints=LinearConstraint(calls > 0, lb=1),
        integrality=np.ones(len(names)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    labels = list(names.values())
    return tuple(
        Terminus(
            labels[site],
            int(lat[site]) / 1e6,
            int(lon[site]) / 1e6,
            tuple(dict.fromkeys(buses[bus][0] for bus in np.flatnonzero(calls[:, site]))),
        )
        for site in np.flatnonzero(result.x > 0.5)
    )


def _name(route: PlannedRoute, path: Path, end: int) -> str:
    if path.stops and path.stops[end].name:
        return path.stops[end].name
    return f"{'End' if end else 'Start'} of route {route.name or route.id}"
