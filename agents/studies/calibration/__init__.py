"""Fit conditions to real days.

``measure`` reads statistics off actual times, and ``fit`` finds the conditions whose simulated days
have the same. ``figures`` describes days for the comparison, and ``study`` puts it all together.
"""
