"""Lines from GTFS feeds, and plans as GTFS feeds."""
