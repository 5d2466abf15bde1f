"""A discrete-event simulator that runs a plan through a day of delays and incidents.

Every train has exactly one pending event: to get a vehicle, to depart, or to arrive. The simulator
takes the earliest event, carries it out if the rules allow, and otherwise puts it off. Just before
a train reaches a station where it could turn, it pauses, and a *dispatcher* may give an order, such
as to turn the vehicle early or to hold it. One such decision is one step of ``MetroDispatch-v1``.
With no disruptions (a *calm* day), the result is the plan to the second.

Read the files in this order. All but the two ``compile``, ``link_flows``, ``scenario`` and
``batch`` hold Numba kernels, which work in place on the arrays.

The data
    ``arrays``              the terms and every array
    ``compile``             a plan, turned into those arrays
    ``compile_day``         the same for a day's incidents and conditions
    ``link_flows``          the demand, turned into flows over the track
The railway
    ``event_queue``         which event is next
    ``movement``            the event loop: departures and arrivals
    ``vehicles``            turnarounds, pull-ins, and asking for a vehicle
    ``pull_outs``           a depot's answer, and cancellations
    ``track_room``          how many trains a section holds
    ``closures``            what closed sections mean for trains and for empty runs
    ``standing_aside``      giving trains up and taking them up, which is how a cut line is worked
    ``passenger_queues``    a running estimate of the time that passengers lose
    ``running_cost``        that, with the prices of lateness and of orders
The dispatcher
    ``predictions``         lateness and gaps, as a control room can foresee them
    ``actions``             what each order does
    ``action_mask``         which orders are on offer
    ``observation``         the features that a policy sees of each order
    ``scene``               and those that it sees of the train and the line
    ``controllers/``        the policies that run in compiled code
An episode
    ``step``                from one decision to the next, and a whole day
    ``rollout``             trying each order in an imagined future
    ``branches``            playing on from one state with sampled orders, for training
    ``scenario``            from a plan to an episode, and from an episode to a ``Day``
    ``batch``               many episodes, as the environments use them
"""
