"""``design``: from ridership and a fleet to a timetable. Its model is in ``metro_env.design``."""
