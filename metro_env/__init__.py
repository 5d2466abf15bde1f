"""The problem, its files and pictures, the generator and the Gymnasium environments."""

import gymnasium

from metro_env.day import Day
from metro_env.demand import Demand
from metro_env.engine.features import action_features, day_features
from metro_env.errors import InputError, InvalidPlanError, MetroError, NoPlanError
from metro_env.files.incident_file import load_incidents
from metro_env.files.line_file import built_in_lines, load_line, save_line
from metro_env.files.plan_file import load_plan
from metro_env.files.plan_tables import export_tables
from metro_env.files.ridership.reading import load_demand
from metro_env.generator import FAMILIES, Family, generate_demand, generate_incidents, generate_line
from metro_env.gtfs import export_gtfs, import_gtfs, list_routes
from metro_env.incidents import Incident, Incidents
from metro_env.line import Depot, Frequency, FrequencyRules, Line, Period, Range, Station
from metro_env.passengers import count_journeys
from metro_env.pictures import save_diagram, save_tradeoff
from metro_env.plan import Circulation, Connection, Plan
from metro_env.report import save_report
from metro_env.shifts import added_journey_times, departure_shifts
from metro_env.timetable import Timetable
from metro_env.vehicles import empty_moves, vehicle_days
from metro_env.violation import Violation

__all__ = [
    "FAMILIES",
    "Circulation",
    "Connection",
    "Day",
    "Demand",
    "Depot",
    "Family",
    "Frequency",
    "FrequencyRules",
    "Incident",
    "Incidents",
    "InputError",
    "InvalidPlanError",
    "Line",
    "MetroError",
    "NoPlanError",
    "Period",
    "Plan",
    "Range",
    "Station",
    "Timetable",
    "Violation",
    "action_features",
    "added_journey_times",
    "built_in_lines",
    "count_journeys",
    "day_features",
    "departure_shifts",
    "empty_moves",
    "export_gtfs",
    "export_tables",
    "generate_demand",
    "generate_incidents",
    "generate_line",
    "import_gtfs",
    "list_routes",
    "load_demand",
    "load_incidents",
    "load_line",
    "load_plan",
    "save_diagram",
    "save_line",
    "save_report",
    "save_tradeoff",
    "vehicle_days",
]

for _id, _single, _batch in (
    ("MetroLine-v0", "MetroLineEnv", "MetroLineBatch"),
    ("MetroShortening-v0", "MetroShorteningEnv", "MetroShorteningBatch"),
    ("MetroShortening-v1", "MetroShorteningV1", "MetroShorteningV1Batch"),
):
    gymnasium.register(
        _id,
        entry_point=f"metro_env.envs.single:{_single}",
        vector_entry_point=f"metro_env.envs.batch:{_batch}",
    )
gymnasium.register(
    "MetroDispatch-v0",
    entry_point="metro_env.envs.dispatch:MetroDispatchEnv",
    vector_entry_point="metro_env.envs.dispatch:MetroDispatchBatch",
)
