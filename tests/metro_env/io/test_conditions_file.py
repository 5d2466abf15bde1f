import json
import pickle
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from metro_env import Conditions, InputError, load_conditions, load_line
from metro_env.io.conditions_file import (
    conditions_data,
    conditions_of,
    require_known_conditions,
    save_conditions,
)
from metro_env.model.conditions import DEFAULT_CONDITIONS

SAMPLE = Path(__file__).parents[2] / "data" / "days" / "conditions.toml"


def test_the_sample_opens_and_can_be_a_key():
    conditions = load_conditions(SAMPLE, load_line("shanghai-line8"))
    assert (conditions.timing_points, conditions.order_price) == (("Laoximen",), 30.5)
    assert {conditions: 1}[pickle.loads(pickle.dumps(conditions))] == 1


@pytest.mark.parametrize(
    "conditions",
    [
        DEFAULT_CONDITIONS,
        load_conditions(SAMPLE),
        Conditions(timing_points="all", pace=np.float64(1e-7), drift=-1 / 3),
        Conditions(timing_points=("all", '人民广场 "#1"')),
    ],
)
def test_conditions_come_back_from_a_file_and_from_json(conditions, tmp_path):
    save_conditions(conditions, tmp_path / "c.toml", {"starts": "From a\nname with a break"})
    assert load_conditions(tmp_path / "c.toml") == conditions
    data = json.loads(json.dumps(conditions_data(conditions)))
    assert conditions_of(data) == conditions
    assert set(data) == {"format", *(field.name for field in fields(Conditions))}


def test_keys_that_are_left_out_take_the_defaults():
    assert conditions_of({"format": 1, "pace": 0}) == replace(DEFAULT_CONDITIONS, pace=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pase = 0.1", "unknown key 'pase'; did you mean 'pace'"),
        ("runs = [1, 2]", "runs: there are 2 numbers; give 11"),
        ("runs = [0, 0, 0, 0, 0, 5, 4, 9, 9, 9, 9]", "runs: 4 comes after 5"),
        ("starts = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1e9]", r"starts\[11\]: .* too large"),
        ("drift = nan", "drift: nan is"),
        ("pace = 3", "pace: 3 is too large; write 0.5 or less"),
        ('spells = "some"', "spells: 'some' is not a number"),
        ("incident_rate = -1", "incident_rate: -1 is too small"),
        ("cancel_after = 0", "cancel_after: 0 is too small"),
        ("cancel_after = 9999999", "cancel_after: 9999999 is too large"),
        ('timing_points = "Laoximen"', "timing_points: 'Laoximen' is not a list"),
        ('timing_points = ["Laoximan"]', "timing_points: unknown station .* 'Laoximen'"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(text, message, tmp_path):
    (tmp_path / "c.toml").write_text(f"format = 1\n{text}\n")
    with pytest.raises(InputError, match=f"c.toml: {message}"):
        load_conditions(tmp_path / "c.toml", load_line("shanghai-line8"))


def test_conditions_made_in_python_are_checked_too():
    with pytest.raises(InputError, match="dwells: there are 1 numbers"):
        require_known_conditions(Conditions(dwells=(1,)), load_line("shanghai-line8"))
