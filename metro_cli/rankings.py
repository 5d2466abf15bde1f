"""An evaluation as text."""

from collections import Counter

from agents.evaluation.results import Evaluation, Interval
from metro_cli.output import print_table, say
from metro_cli.summaries import seconds_in_words

_MOST_ERRORS = 10


def print_ranking(evaluation: Evaluation) -> None:
    summaries = evaluation.summary()
    proven = [
        row.milp_status == "optimal" for row in evaluation.rows if row.policy == summaries[0].policy
    ]
    print_table(
        [
            "Policy",
            "Valid",
            "At fewest vehicles",
            "Extra vehicles",
            "Full-length gap",
            "At optimum",
            "Time",
        ],
        [
            [
                summary.policy,
                f"{summary.valid:.0%}",
                _with_interval(summary.at_fewest, summary.at_fewest_interval, ".0%"),
                _with_interval(summary.extra_vehicles, summary.extra_vehicles_interval, ".2f"),
                _with_interval(summary.gap, summary.gap_interval, ".1%"),
                f"{summary.at_optimum:.0%}",
                None
                if summary.median_seconds is None
                else seconds_in_words(summary.median_seconds),
            ]
            for summary in summaries
        ],
        f"{evaluation.suite or 'Your lines'}: the MILP's plan is proven on {sum(proven)} of "
        f"{len(proven)} lines. Intervals are at 95%, and times are medians.",
    )
    for summary in summaries:
        if summary.masked_actions:
            say(f"{summary.policy} played {summary.masked_actions} masked actions")
    errors = Counter((row.policy, row.error) for row in evaluation.rows if row.error)
    for (policy, error), count in errors.most_common(_MOST_ERRORS):
        say(f"{policy} failed on {count} of {len(proven)} lines: {error}")


def _with_interval(value: float | None, interval: Interval | None, style: str) -> str | None:
    if value is None:
        return None
    limits = f" ({interval[0]:{style}} to {interval[1]:{style}})" if interval else ""
    return f"{value:{style}}{limits}".replace("% to", " to")
