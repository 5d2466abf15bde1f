"""Turn a simulated day into plain data, to be written as JSON for other tools."""

from typing import Any

from metro_env.io.incident_file import incident_data
from metro_env.model.simulated_day import Day


def day_data(day: Day) -> dict[str, Any]:
    times = day.plan.timetable
    names = day.plan.line.station_names
    trains = []
    for run in day.runs:
        served = list(times.path(run.train, run.start, run.end))
        trains.append(
            {
                "id": times.ids[run.train],
                "direction": "down" if times.down[run.train] else "up",
                "vehicle": run.vehicle,
                "from": names[served[0]],
                "to": names[served[-1]],
                "stations": [names[column] for column in served],
                "arrivals": day.arrivals[run.train, served].tolist(),
                "departures": day.departures[run.train, served].tolist(),
                "comes_from": run.comes_from,
                "stood_aside": run.stood_aside,
            }
        )
    orders = [
        order._asdict()
        | {"train": times.ids[order.train], "station": names[order.station]}
        | {"other": times.ids[order.other] if order.other >= 0 else None}
        for order in day.orders
    ]
    return {
        "trains": trains,
        "cancelled": [times.ids[t] for t, vehicle in enumerate(day.vehicles) if not vehicle],
        "orders": orders,
        "incidents": incident_data(day.incidents),
    }
