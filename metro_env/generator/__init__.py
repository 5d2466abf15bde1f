"""Seeded, plausible lines for training and testing."""

from metro_env.generator.drawing import FIRST_TRAINING_SEED, generate_line
from metro_env.generator.families import FAMILIES, Family, find_family
from metro_env.generator.incidents import generate_incidents
from metro_env.generator.ridership import generate_demand

__all__ = [
    "FAMILIES",
    "FIRST_TRAINING_SEED",
    "Family",
    "find_family",
    "generate_demand",
    "generate_incidents",
    "generate_line",
]
