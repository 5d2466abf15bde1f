"""Lines from GTFS feeds, and plans as GTFS feeds."""

from metro_env.gtfs.exporting import export_gtfs
from metro_env.gtfs.importing import ImportedLine, import_gtfs
from metro_env.gtfs.routes import list_routes

__all__ = ["ImportedLine", "export_gtfs", "import_gtfs", "list_routes"]
