"""The problem, its files and pictures, the generator and the Gymnasium environments."""

import gymnasium

from metro_env.analysis.timetable_shifts import added_journey_times, departure_shifts
from metro_env.errors import InputError, InvalidPlanError, MetroError, NoPlanError
from metro_env.generator import FAMILIES, Family, generate_demand, generate_incidents, generate_line
from metro_env.io.conditions_file import load_conditions
from metro_env.io.demand.reader import load_demand
from metro_env.io.gtfs import export_gtfs, import_gtfs, list_routes
from metro_env.io.incident_file import load_incidents
from metro_env.io.line.file import built_in_lines, load_line, save_line
from metro_env.io.plan_file import load_plan
from metro_env.io.plan_file import save_plan as _save_plan
from metro_env.io.plan_tables import export_tables
from metro_env.model.conditions import Conditions
from metro_env.model.demand import Demand
from metro_env.model.incidents import Incident, Incidents
from metro_env.model.line import Depot, Line, Station
from metro_env.model.plan import Circulation, Connection, Plan
from metro_env.model.service_rules import Frequency, FrequencyRules, Period, Range
from metro_env.model.simulated_day import Day
from metro_env.model.timetable import Timetable
from metro_env.model.violation import Violation
from metro_env.passengers import count_journeys
from metro_env.planning.vehicle_assignment import empty_moves, vehicle_days
from metro_env.runtime.features import action_features, day_features
from metro_env.viz.plots import save_diagram, save_tradeoff
from metro_env.viz.report import save_report

__all__ = [
    "FAMILIES",
    "Circulation",
    "Conditions",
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
    "load_conditions",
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

Plan._write_file = _save_plan

for _id, _single, _batch in (
    ("MetroLine-v0", "shortening:MetroLineEnv", "vector:MetroLineBatch"),
    ("MetroShortening-v0", "shortening:MetroShorteningEnv", "vector:MetroShorteningBatch"),
    ("MetroShortening-v1", "shortening:MetroShorteningV1", "vector:MetroShorteningV1Batch"),
    ("MetroDispatch-v0", "dispatch:MetroDispatchEnv", "dispatch:MetroDispatchBatch"),
    ("MetroDispatch-v1", "dispatch:MetroDispatchV1", "dispatch:MetroDispatchV1Batch"),
):
    gymnasium.register(
        _id, entry_point=f"metro_env.envs.{_single}", vector_entry_point=f"metro_env.envs.{_batch}"
    )
