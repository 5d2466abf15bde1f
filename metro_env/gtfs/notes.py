"""The assumptions of an import in words, each placed above the key that it explains."""

from collections.abc import Mapping, Sequence

from metro_env.files.messages import listed
from metro_env.files.toml_text import Comments
from metro_env.gtfs.stations import NEAR_METRES, Stations
from metro_env.gtfs.trips import Trip
from metro_env.gtfs.turns import LONGEST_STAND, USUAL_TURNAROUND, Turns
from metro_env.line import Line


def describe_misfits(misfits: Mapping[str, Sequence[Trip]], most_ids: int) -> list[str]:
    return [
        f"{len(trips)} of its trips {cause} ({listed((trip.id for trip in trips), most_ids)})"
        for cause, trips in misfits.items()
    ]


def assumptions(line: Line, stations: Stations, turns: Turns, depot_site: int) -> Comments:
    rule = line.frequency.down_start
    comments: dict[tuple[str | int, ...], str] = {
        ("objective",): "Assumed: the aim is to own the fewest vehicles.",
        ("turnaround",): _turnaround_note(turns),
        ("frequency",): f"Assumed: short turns leave at least {rule.at_least} of any {rule.of} "
        "trains on every section.",
        ("timetable",): "As published. Blank times between timepoints, and the times at which a "
        "train passes a station without a stop, are interpolated.",
        ("gtfs",): "The feed's own ids, which export-gtfs writes back.",
        ("depots",): "Assumed, since a feed shows no depots: one depot serves every station "
        f"where a trip starts or ends. It stands at {line.stations[depot_site].name}, the site "
        "that suits the timetable best. Access is the running time from there, and layover "
        "is the least turnaround there.",
        ("stations",): "In down order. Platforms are merged by parent_station, by name, or when "
        f"they are within {NEAR_METRES} m and no trip calls at both. A turnback is assumed only "
        "where the feed turns a train; add turns_to wherever else the track allows one.",
    }
    for station, name in enumerate(line.station_names):
        if notes := _station_notes(station, stations.other_names[name], turns):
            comments["stations", station] = "\n".join(notes)
    return comments


def _turnaround_note(turns: Turns) -> str:
    if turns.observed:
        return (
            "Inferred from block_id. A station where the operator turns has its own window, from "
            "its quickest turn; this one is for the others. max is the longest turn on the line. "
            f"A gap of over {LONGEST_STAND // 60} minutes in a block is read as a depot visit."
        )
    return (
        "No block_id shows the operator's turns, so min is assumed. max is inferred: long "
        "enough for 19 arrivals in 20 to take the next train back, and at least "
        f"{USUAL_TURNAROUND.max - USUAL_TURNAROUND.min} s above min."
    )


def _station_notes(station: int, other_names: Sequence[str], turns: Turns) -> list[str]:
    notes = [f"Merged with: {'; '.join(other_names)}"] if other_names else []
    if seconds := turns.observed.get(station):
        notes.append(
            f"Inferred: the operator's turns here ({len(seconds)}) take "
            f"{min(seconds)} to {max(seconds)} s."
        )
    elif station in turns.turnbacks:
        notes.append("Inferred turnback: trips end here, and others start back soon after.")
    return notes
