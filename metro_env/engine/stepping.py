"""One step of an episode. The single and the batch environments both run this."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from metro_env.compiling.decorators import entry, inlined, kernel, spliced
from metro_env.engine.features import ROW
from metro_env.engine.lookahead.outcomes import (
    Lookahead,
    adopt,
    best_counts,
    extend,
    observe_outcomes,
)
from metro_env.engine.observe import observe
from metro_env.engine.records import PULL_OUT, Network, Records, State
from metro_env.engine.rules import commit, first_in, is_legal

# In place of an action: go to a new game's first decision, or leave a game alone.
BEGIN, SKIP = -2, -3

# What a step tells its caller. The counts are the best projection's, or else those so far.
REPORT = np.dtype(
    [
        ("actions", np.int64),
        ("pullouts", np.int64),
        ("shortened", np.int64),
        ("fleet", np.int64),
        ("cost", np.float64),
        ("illegal", np.bool_),
        ("done", np.bool_),
    ],
    align=True,
)


class Game(NamedTuple):
    network: Network
    state: State
    ahead: Lookahead
    options: NDArray[np.int32]  # the arc behind each legal action
    every_train: bool  # stop at every train, and offer every connection


@entry
def play(
    games: Any, actions: NDArray[np.int64], observations: NDArray[np.float32], reports: Records
) -> None:
    """Take each game's action. ``observations`` is (games, actions x features) and all zero."""
    for slot in range(len(games)):
        if actions[slot] != SKIP:
            _act(games[slot], actions[slot], observations[slot].view(ROW), reports[slot])


@spliced
def _act(game: Game, action: int, rows: Records, report: Any) -> None:
    report["illegal"] = action != BEGIN and not 0 <= action < report["actions"]
    # A line with no decision at all is done from the start.
    if action != BEGIN and not report["done"]:
        _choose(game, game.options[0 if report["illegal"] else action])
    _advance(game, rows, report)


# A typed list's own methods would be compiled anew in every process; these two are cached.
@entry
def list_of(game: Game, count: int) -> Any:
    games = numba.typed.List()
    for _ in range(count):
        games.append(game)
    return games


@entry
def put(games: Any, slot: int, game: Game) -> None:
    games[slot] = game


@spliced
def _advance(game: Game, rows: Records, report: Any) -> None:
    """Go on to the next train that needs a decision, or to the end of the day."""
    network, state = game.network, game.state
    count = 1
    while state.tally[0]["step"] < len(network.trains):
        extend(network, state, game.ahead)
        count = _list_options(game)
        if count > 1 or game.every_train:
            observe(network, state, game.options[:count], rows)
            observe_outcomes(network, state, game.ahead, game.options[:count], rows)
            break
        _choose(game, game.options[0])
    rows[0]["legal"] = 1.0  # even at the end: an all-false mask would be sampled silently
    report["actions"] = count
    report["done"] = state.tally[0]["step"] == len(network.trains)
    _report_counts(game, report)


@spliced
def _choose(game: Game, arc: int) -> None:
    adopt(game.network, game.state, game.ahead, arc)
    commit(game.network, game.state, arc)


@inlined
def _list_options(game: Game) -> int:
    """The default, the short turns, and then, for every train, the other ways to start."""
    network, state, options = game.network, game.state, game.options
    step = state.tally[0]["step"]
    train = network.trains[step]
    default = options[0] = first_in(network, state, step)
    count = _add_legal(game, 1, train["turns_begin"], train["arcs_end"])
    if game.every_train and default != PULL_OUT:
        count = min(_add_legal(game, count, default + 1, train["turns_begin"]), len(options) - 1)
        options[count] = PULL_OUT
        count += 1
    return count


@kernel
def _add_legal(game: Game, count: int, first: int, end: int) -> int:
    step = game.state.tally[0]["step"]
    for arc in range(first, end):
        if count < len(game.options) and is_legal(game.network, game.state, step, arc):
            game.options[count] = arc
            count += 1
    return count


@inlined
def _report_counts(game: Game, report: Any) -> None:
    network = game.network
    best = best_counts(network, game.state, game.ahead)
    report["pullouts"], report["shortened"] = best["pullouts"], best["shortened"]
    report["fleet"] = best["fleet"]
    scale = len(network.trains) + 1
    if network.counts_fleet:
        report["cost"] = best["fleet"] + best["shortened"] / scale + best["pullouts"] / scale**2
    else:
        report["cost"] = best["pullouts"] + best["shortened"] / scale
