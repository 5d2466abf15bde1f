"""What a plan, or a disturbed day, does to passengers. Numba is loaded only when demand is scored.

Every figure comes from each passenger's best journey through the timetable. In reading order:

``boarding_rules``        where passengers may get on and off, and stay on between two trains
``segments``              the timetable as one train over one section at a time
``connection_scan``       the best journey from every segment to one destination
``assignment``            all passengers through two services, and what differs
``full_trains``           all passengers together, on trains that leave some behind
``last_journeys``         the trains that the day's last passengers need
``plan_journeys``         a plan against the full-length timetable
``simulated_day_delays``  a day's actual times against its plan
``short_turn_costs``      the price of each cut that a planner could make
``priced_problem``        a planning problem with those prices
"""

from metro_env.model.journeys import Journeys
from metro_env.passengers.plan_journeys import count_journeys

__all__ = ["Journeys", "count_journeys"]
