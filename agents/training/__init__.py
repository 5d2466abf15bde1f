"""PPO training. Importing this loads torch."""

from agents.training.network import ActionScoringPolicy
from agents.training.settings import Settings, load_settings
from agents.training.trainer import train
from agents.training.vec_env import MetroVecEnv

__all__ = ["ActionScoringPolicy", "MetroVecEnv", "Settings", "load_settings", "train"]
