"""Ranking policies against the MILP."""
