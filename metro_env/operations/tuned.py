"""The rule's thresholds, as ``python -m experiments.dispatch_rule`` found them."""

from metro_env.operations.rule import Thresholds

TUNED = Thresholds(
    turn_gain=2.0,
    turn_gap=3.0,
    turn_behind=1.0,
    turn_load=2.0,
    swap_gain=0.0694,
    passed_on=1.43,
    left_without=7.8,
    spare_worth=1.54,
    spare_gain=1.36,
    spare_free=0.5,
    run_on_worth=0.074,
    terminal_hold=0.068,
    platform_hold=0.00941,
    terminal_second=0.294,
    platform_second=0.654,
    on_board=0.769,
    knock_on=0.472,
)
