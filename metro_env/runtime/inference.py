"""The forward pass of a trained policy, compiled, so that playing it needs no torch.

``agents/training/network.py`` trains the same neural network. It scores each legal action with the
same weights, in these layers::

    shared = join(relu(day(day features)))                  # zero if there are none
    hidden = relu(encode(relu(embed(row) + shared)))        # for each legal action's row
    hidden += relu(block(hidden))                           # `depth` times
    logit  = score(relu(own(hidden) + context(mean of all the hiddens)))
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metro_env.arrays import Float32Array, IntArray
from metro_env.jit.decorators import entry, kernel
from metro_env.runtime.features import Observation, ObservationLayout

Weights = Mapping[str, Float32Array]  # as torch names them: "embed.weight", "embed.bias", ...

# PPO learns from a decision only if its likeliest action is below this chance. The others, which
# are most, give hardly any gradient.
CERTAIN = 0.98

# The rows of the working memory. From `_FIRST_HIDDEN` on, there is one for each legal action.
_SCORES, _SHARED, _MEAN, _SCRATCH, _FIRST_HIDDEN = range(5)
# An activation is given as the least value that it lets through.
_RELU = 0.0
_LINEAR = -np.inf


class Actor(NamedTuple):
    """A policy's weights, in one array."""

    table: Float32Array  # (rows, width): for each layer in turn, its bias and a row for each input
    features: int  # in an action's row
    day: int  # features after the rows
    depth: int  # residual blocks


def layer_shapes(layout: ObservationLayout, width: int, depth: int) -> dict[str, tuple[int, int]]:
    """Return each layer's (outputs, inputs) by name, in the order of an actor's table."""
    shapes = {"embed": (width, layout.features)}
    if layout.day:
        shapes["day"] = (width, layout.day)
        shapes["join"] = (width, width)
    blocks = [f"block{index}" for index in range(depth)]
    for name in ("encode", *blocks, "own", "context"):
        shapes[name] = (width, width)
    shapes["score"] = (1, width)
    return shapes


def build_actor(weights: Weights, layout: ObservationLayout, width: int, depth: int) -> Actor:
    """Stack the weights into an actor."""
    rows = []
    for name in layer_shapes(layout, width, depth):
        bias, matrix = weights[f"{name}.bias"], weights[f"{name}.weight"]
        if name == "score":  # it has one output, so its weights fit in one row
            rows += [np.repeat(bias, width), matrix]
        else:
            rows += [bias, matrix.T]
    table = np.ascontiguousarray(np.vstack(rows), np.float32)
    return Actor(table, layout.features, layout.day, depth)


def new_working_memory(actor: Actor, actions: int) -> Float32Array:
    """Return the working memory for scoring up to this many actions."""
    width = actor.table.shape[1]
    return np.empty((_FIRST_HIDDEN + actions, max(width, actions)), np.float32)


@entry
def score_actions(
    actor: Actor, observation: Observation, legal: IntArray, memory: Float32Array
) -> None:
    """Call ``score`` from Python."""
    score(actor, observation, legal, memory)


@kernel
def score(actor: Actor, observation: Observation, legal: IntArray, memory: Float32Array) -> None:
    """Write the logits of the ``legal`` actions, in their order, to the first row of ``memory``."""
    table = actor.table
    width = table.shape[1]
    shared = memory[_SHARED, :width]
    mean = memory[_MEAN, :width]
    scratch = memory[_SCRATCH, :width]
    _fill(shared, 0.0)
    _fill(mean, 0.0)

    # A name that ends in `_at` is the row of the table where that layer begins.
    embed_at = 0
    encode_at = actor.features + 1
    if actor.day:  # its two layers come before `encode`
        day_at = encode_at
        day = observation[len(observation) - actor.day :]
        join_at = _apply_layer(table, day_at, day, scratch, _RELU)
        encode_at = _apply_layer(table, join_at, scratch, shared, _LINEAR)
    own_at = encode_at + (1 + actor.depth) * (width + 1)
    context_at = own_at + width + 1

    for index, action in enumerate(legal):
        hidden = memory[_FIRST_HIDDEN + index, :width]
        row = observation[action * actor.features : (action + 1) * actor.features]
        _apply_layer(table, embed_at, row, scratch, _LINEAR)
        _add_and_relu(scratch, shared, 1.0)
        block_at = _apply_layer(table, encode_at, scratch, hidden, _RELU)
        while block_at < own_at:
            block_at = _apply_layer(table, block_at, hidden, scratch, _RELU)
            _add_and_relu(hidden, scratch, 1.0)
        _add_and_relu(mean, hidden, 1 / len(legal))  # neither is negative, so this only adds

    context = shared  # whose row is free now
    score_at = _apply_layer(table, context_at, mean, context, _LINEAR)
    for index in range(len(legal)):
        _apply_layer(table, own_at, memory[_FIRST_HIDDEN + index, :width], scratch, _LINEAR)
        _add_and_relu(scratch, context, 1.0)
        logit = table[score_at, 0]
        for unit in range(width):
            logit += scratch[unit] * table[score_at + 1, unit]
        memory[_SCORES, index] = logit


@kernel
def _apply_layer(
    table: Float32Array, begin: Any, inputs: Float32Array, outputs: Float32Array, least: float
) -> int:
    """Apply the layer that begins at this row of the table, and return where the next begins.

    ``least`` is ``_RELU`` or ``_LINEAR``.
    """
    for unit in range(len(outputs)):
        outputs[unit] = table[begin, unit]
    for index, value in enumerate(inputs):
        if value:  # most are zero
            weights = table[begin + 1 + index]
            for unit in range(len(outputs)):
                outputs[unit] += value * weights[unit]
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(least))
    return int(begin + 1 + len(inputs))


@kernel
def _add_and_relu(total: Float32Array, values: Float32Array, factor: float) -> None:
    """Set ``total`` to relu(total + factor * values)."""
    for unit in range(len(total)):
        total[unit] = max(total[unit] + np.float32(factor) * values[unit], np.float32(_RELU))


@kernel
def _fill(values: Float32Array, value: float) -> None:
    for index in range(len(values)):
        values[index] = value
