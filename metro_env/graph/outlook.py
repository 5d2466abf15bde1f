"""Bounds on the pull-outs still to come, from the linear relaxation, to drop hopeless nodes."""

from typing import NamedTuple

import highspy
import numpy as np

from metro_env.graph.layers import Counters, FloatArray, Ways
from metro_env.graph.resources import NO_LIMIT
from metro_env.timetable import IntArray

# Duals from the middle of the optimal face drop far more nodes than those of a vertex.
_SOLVER = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}


class Outlook(NamedTuple):
    """After layer ``k`` come at least ``rest[k]`` pull-outs, plus each count times its burden."""

    burdens: FloatArray  # by counter
    rest: FloatArray  # by layer


def pullout_outlook(ways: Ways, counters: Counters) -> Outlook:
    """The bound holds for any burdens of the right signs, so it owes nothing to the solver."""
    layers = len(ways.may_pull_out)
    layer = np.repeat(np.arange(layers), np.diff(ways.begins))
    way = np.repeat(np.arange(len(layer)), np.diff(counters.uses))
    least = np.where(counters.least > -NO_LIMIT // 2, counters.least, -np.inf)
    most = np.where(counters.most < NO_LIMIT // 2, counters.most, np.inf)
    tracked = counters.closing
    row = np.zeros(len(least), dtype=np.int64)
    row[tracked] = layers + np.arange(len(tracked))

    burdens = np.zeros(len(least) + 1)
    burdens[tracked] = -_duals(
        rows=np.concatenate([layer, row[counters.counter]]),
        columns=np.concatenate([np.arange(len(layer)), way]),
        values=np.concatenate([np.ones(len(layer)), counters.amount]),
        lower=np.concatenate([np.where(ways.may_pull_out, -np.inf, 1), least[tracked]]),
        upper=np.concatenate([np.ones(layers), most[tracked]]),
    )[layers:]
    limits = np.where(burdens[tracked] > 0, most[tracked], least[tracked])
    burdens[tracked[np.isinf(limits)]] = 0.0
    credits = burdens[tracked] * np.where(np.isinf(limits), 0, limits)

    cheapest = np.where(ways.may_pull_out, 1.0, NO_LIMIT)
    way_burdens = np.bincount(way, burdens[counters.counter] * counters.amount, len(layer))
    np.minimum.at(cheapest, layer, way_burdens)
    closing_layer = np.repeat(np.arange(layers), np.diff(counters.closes))
    each = cheapest - np.bincount(closing_layer, credits, layers)
    return Outlook(burdens, each.sum() - np.cumsum(each))


def _duals(
    rows: IntArray, columns: IntArray, values: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Of the rows, when the sum of the columns is as large as can be."""
    order, count = np.argsort(columns, stable=True), int(columns.max(initial=-1)) + 1
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = count, len(lower)
    model.col_cost_ = np.full(count, -1.0)
    model.col_lower_, model.col_upper_ = np.zeros(count), np.full(count, np.inf)
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_ = np.searchsorted(columns[order], np.arange(count + 1))
    model.a_matrix_.index_, model.a_matrix_.value_ = rows[order], values[order]
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **_SOLVER}.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    solution = highs.getSolution()
    return np.nan_to_num(solution.row_dual) if solution.dual_valid else np.zeros(len(lower))
