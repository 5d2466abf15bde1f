"""The simulator's arrays, and the terms that they use.

train
    A row of the plan's timetable.
column, site
    A column of the timetable is one listing of a station. A circle lists a station twice, so a
    *site* is the station itself, numbered by its first column.
call
    One train at one column, whether it stops there or not.
link
    A section: the track from one site to the next in one direction, with the platform at its end.
    Links are numbered in the order of the sites where they start.
run
    A train as it really runs today. Its start, end and vehicle may differ from the plan's. A train
    that is given up and later taken up again has several runs, which use one record in turn.
previous train, next train
    The trains that the same *vehicle* runs before and after this one.
train ahead, train behind
    Its neighbours on the same *track*.
hold, stall
    A hold is a dispatcher's order to wait. A stall is an incident that keeps a train at a
    platform, which users write as ``kind = "hold"``.

Times are in seconds from midnight. A range ``x_begin`` to ``x_end`` leaves out its end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metro_env.arrays import BoolArray, Float32Array, FloatArray, IntArray, Records, record

NONE = -1  # no train, column, link, vehicle or time
LONG_AGO = -1_000_000  # before every time
FAR_FUTURE = (1 << 23) - 1  # after every time; the most that the event queue's keys have room for
TIME_BIN = 600  # seconds, in the tables that go by the time of day
MAX_TAKE_UP_LATENESS = 600  # seconds; a train with no vehicle that is later than this has gone by

# A run's phase. Code compares phases, so their order matters.
AWAITING_TRAIN = 0  # its previous train has yet to bring the vehicle
AWAITING_DEPOT = 1  # it has no previous train, and needs a pull-out or a vehicle aside
STANDING = 2
RUNNING = 3
ENDED = 4
CANCELLED = 5

# The dispatcher's actions, in the order of `model.simulated_day.ACTIONS`.
FOLLOW, TURN, RUN_ON, HOLD, HOLD_BRIEFLY, PULL_IN, SPARE, STAND_ASIDE = range(8)

# The last axis of `Simulator.actual_times`. After the two times come the vehicle that starts a run
# there, the same if it had stood aside, and the time at which a run's vehicle stood aside there.
ARRIVAL, DEPARTURE, STARTED_BY, TAKEN_UP, STOOD_ASIDE = range(5)
# The ways of an empty run: from a depot, and to it.
OUTWARD, INWARD = range(2)

CALL = record(
    arrives=np.int32,
    leaves=np.int32,
    min_dwell=np.int32,
    gap_ahead=np.int32,  # since the planned departure before it on its link
    gap_behind=np.int32,  # until the one after it
    longest_gap=np.int32,  # the longest of those, from here to the end of its span
    demand=np.float32,  # passengers a second who come to board, from here to the end of its span
    usual_boarders=np.float32,  # who are there to board as it arrives on a calm day
    stops_left=np.int16,  # from here to the end of its span
    site=np.int16,
    next_column=np.int16,
    link_out=np.int16,
    link_in=np.int16,
    stops=np.bool_,
    picks_up=np.bool_,
    is_decision_point=np.bool_,  # a stop at a turnback, a crossover or its terminal
    may_reverse=np.bool_,  # one of those, where a train that comes this way can reverse
    is_due=np.bool_,  # a stop that the plan makes, other than the train's first
)
TRAIN = record(
    first=np.int16,  # the columns at the two ends of its span
    last=np.int16,
    direction=np.int16,  # 1 if its columns rise, and -1 if they fall
    vehicle=np.int32,
    next_train=np.int32,
    end=np.int16,  # where its line plan ends
)
LINK = record(
    entries_begin=np.int32,  # into `link_entries`
    entries_end=np.int32,
    service_ends=np.int32,  # its last scheduled departure
    room=np.int32,  # the trains that its section holds
    opposite=np.int32,  # the link back, or NONE
)
# A train's scheduled departure onto a link.
LINK_ENTRY = record(train=np.int32, column=np.int32, leaves=np.int32)
SITE = record(
    links_begin=np.int32,  # the links that start here
    links_end=np.int32,
    depot=np.int32,  # or NONE
    access=np.int32,  # seconds to or from that depot
    tracks=np.int32,  # for vehicles between two trains; 0 means no limit
)
# Arriving by one link and leaving by another.
LINK_PAIR = record(
    min_turnaround=np.int32,  # NONE if a vehicle cannot connect this way
    aside_turnaround=np.int32,  # the same, for a vehicle that stands aside short of its terminal
    allows_short_turn=np.bool_,
    share=np.float32,  # of the passengers who travel on from the first, those who take the second
)
# An empty run between a depot and a site.
EMPTY_RUN = record(
    seconds=np.int32,  # FAR_FUTURE if there is none
    layover=np.int32,  # the least seconds in the depot
    crossings_begin=np.int32,  # into `crossings`
    crossings_end=np.int32,
)
# An empty run enters a link, so many seconds after it has set out.
CROSSING = record(link=np.int32, after=np.int32)


class CompiledPlan(NamedTuple):
    """A plan with its line and its demand, as arrays. It never changes."""

    calls: Records  # CALL, (trains, columns)
    trains: Records  # TRAIN
    links: Records  # LINK
    link_entries: Records  # LINK_ENTRY, by link and then by time
    sites: Records  # SITE
    link_pairs: Records  # LINK_PAIR, (links, links)
    # (links, hours + 1): the passengers who have come to start a journey on it, before each hour.
    cumulative_arrivals: NDArray[np.float32]
    through_share: NDArray[np.float32]  # (links, hours): the share of its load that travels on
    # (depots, time bins): the most vehicles that the plan takes out, net, in the next two hours.
    depot_needs: NDArray[np.int32]
    empty_runs: Records  # EMPTY_RUN, (depots, sites, ways)
    crossings: Records  # CROSSING


# The settings of a day, from its conditions.
RULES = record(
    # Without conditions, as in MetroDispatch-v0, a section holds any number of trains, closures
    # stop no empty run, no train is given up, and the numbers below have no effect.
    has_conditions=np.bool_,
    cancel_after=np.int64,  # seconds late
    day_ends=np.int64,
    capacity=np.float64,  # passengers
    seconds_per_boarder=np.float64,  # of dwell, for those beyond the calm day's
    recovery=np.float64,  # the share of a run that a late train makes up
    late_price=np.float64,
    order_price=np.float64,
    is_calm_day=np.bool_,  # which records each call's usual boarders
)


# A link that is slow or closed for a while.
RESTRICTION = record(
    begins=np.int32,
    until=np.int32,
    extra_seconds=np.int32,  # of running time; 0 means that the link is closed
)


class Disruptions(NamedTuple):
    """All that will go wrong today. A dispatcher may be shown only what has already begun."""

    dwell_delays: NDArray[np.int32]  # (trains, columns), in seconds
    run_delays: NDArray[np.int32]  # the same
    stalls: NDArray[np.int32]  # the same
    start_delays: NDArray[np.int32]  # (trains,)
    timing_points: BoolArray  # (sites,): where no train leaves early
    is_withdrawn: BoolArray  # (trains,): its vehicle leaves service where it ends
    restrictions: Records  # RESTRICTION, by link
    restrictions_begin: IntArray  # (links + 1,): into those
    safe_headway: int


RUN = record(
    previous_train=np.int32,
    next_train=np.int32,
    vehicle=np.int32,
    # A linked list of the trains that have entered its link and not yet left that link's platform.
    train_ahead=np.int32,
    train_behind=np.int32,
    since=np.int32,  # its last arrival or departure, or when it asked a depot for a vehicle
    expected_ready=np.int32,  # when it may leave, as far as the control room knows
    ready=np.int32,  # when it really may leave or arrive, with delays that nobody knows yet
    stalled_since=np.int32,  # or NONE
    held_until=np.int32,
    pull_out_by=np.int32,  # after which only a vehicle that stands aside can run it
    cancel_at=np.int32,  # if it still has no vehicle by then
    load=np.float32,  # passengers on board
    start=np.int16,  # a column, as are the next four
    end=np.int16,
    at=np.int16,  # where it stands, or arrives next
    came_from=np.int16,
    unsettled=np.int16,  # the first whose lateness is not yet charged, or NONE
    link=np.int16,
    phase=np.int8,
    is_decided=np.bool_,  # the dispatcher has had its say on the coming arrival
    is_blocked=np.bool_,  # it waits for another train to wake it
    takes_track=np.bool_,  # its vehicle stands on one of the tracks of its start
    is_extra=np.bool_,  # its pull-out is one that the plan does not have
    pulled_out=np.bool_,
    ends_here=np.bool_,  # it is to be given up at this station
    stands_aside=np.bool_,  # with no next train, its vehicle stands aside and does not pull in
    has_run=np.bool_,  # a run of this train has ended
)
LINK_STATE = record(
    last_departure=np.int32,
    last_departure_planned=np.int32,  # when that same departure was due
    last_arrival=np.int32,
    last_arrival_planned=np.int32,
    rearmost_train=np.int32,  # the tail of the linked list, or NONE
    running=np.int32,  # the trains in its section
    cut_at=np.int32,  # when it was closed and a dispatcher gave up a train before it
    waiting_train=np.int32,  # for room there, or NONE
    has_more_waiting=np.bool_,
    first_pending_entry=np.int32,  # into `link_entries`: all before it are in the past
    queue_time=np.int32,  # when `queue` was last brought up to date
    queue=np.float32,  # the passengers who wait at its start
)
VEHICLE = record(
    depot=np.int32,  # NONE while it is out
    ready=np.int32,  # when it may pull out; while it is out, when its last run ended
    expected_ready=np.int32,  # in a depot: without a wait at a closure on its way there
    train=np.int32,  # its last run, and the column where that ended
    column=np.int32,
    aside_since=np.int32,  # or NONE
)
# The vehicles on a station's tracks, or in a depot.
OCCUPANCY = record(
    vehicles=np.int32,
    is_awaited=np.bool_,  # a blocked train waits for that number to change
)
# The time, and the day's totals so far.
CLOCK = record(
    now=np.int64,
    seconds=np.float64,  # that passengers have waited, or lost on board
    late_seconds=np.int64,  # that are charged for the stops so far
    next_round=np.int64,  # when the vehicles that stand aside next look for a train
    spares=np.int64,  # pull-outs that the plan does not have
    orders=np.int64,
    was_cut=np.bool_,  # some link has a `cut_at`
    is_real=np.bool_,  # False in a rollout
)


class SimulatorState(NamedTuple):
    """All that changes as the day goes on. A rollout starts from a copy of it."""

    runs: Records  # RUN, (trains,)
    event_heap: IntArray  # (trains,): see `event_queue`
    heap_positions: NDArray[np.int32]  # (trains,): where each train's event is in the heap
    links: Records  # LINK_STATE
    vehicles: Records  # VEHICLE
    tracks: Records  # OCCUPANCY, (sites,)
    depots: Records  # OCCUPANCY
    clock: Records  # CLOCK, (1,)


class Simulator(NamedTuple):
    """A plan on its way through one day. Kernels call it ``sim``."""

    plan: CompiledPlan
    rules: Records  # RULES, (1,)
    disruptions: Disruptions
    state: SimulatorState
    actual_times: NDArray[np.int32]  # (trains, columns, 5); a rollout does not write them


# What an action would mean at the present decision.
OPTION = record(
    is_legal=np.bool_,
    other_train=np.int32,  # the late train that a turn or a spare gives a vehicle, or NONE
    column=np.int32,  # where that train would start
    seconds=np.int32,  # the lateness that this saves it, or the length of a hold
)
# An order that was given, with the fields of `model.simulated_day.Order`.
ORDER = record(
    time=np.int32,
    action=np.int32,
    train=np.int32,
    station=np.int32,
    other=np.int32,
    seconds=np.int32,
)


class DayEpisode(NamedTuple):
    """A simulator, with the decision at which it has paused and the orders so far."""

    sim: Simulator
    options: Records  # OPTION, (actions,); a dispatcher of v0 lacks the last
    features: Float32Array  # the decision as MetroDispatch-v1 shows it
    orders: Records  # ORDER; the clock says how many are filled in
    asked: IntArray  # (1,): the train to decide for, or NONE
    calm_minutes: FloatArray  # the calm day's passenger minutes, up to each time bin

    def mutable_arrays(self) -> tuple[Records, ...]:
        """Every array that a step may write, and so a snapshot must save."""
        sim = self.sim
        guesses = sim.disruptions.restrictions  # which change in an imagined day
        return *sim.state, sim.actual_times, guesses, self.options, self.orders, self.asked
