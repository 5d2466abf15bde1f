"""The ways to plan a line. ``table`` lists them, and ``solve`` runs any."""
