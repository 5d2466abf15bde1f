"""Design a timetable from ridership: a few periods each way, each with a headway and a pattern.

A *way* is the trains of one direction on one piece of track. A *slot* is a time at which a train of
a way could run, and fixes its times at every station. A *zone* is a run of sections that the same
spans cover. In reading order:

``closure``        the line that is left when some of its track is closed
``even_demand``    passengers for a line that has none
``ways``           a line's ways, with their spans and zones
``slots``          the times of a train in each slot
``kept_trains``    the published trains that stay, and the slots that they leave free
``queues``         the passengers who come in each slot
``problem``        all of that for one line, and the limits
``arrays``         the same as compiled code reads it
``scoring``        a service's trains, waiting and gaps
``vehicles``       its connections, fleet and empty running
``moves``          small changes to a service
``annealing``      the search
``bound``          the least waiting that any service could have
``timetable``      a service as a line, a plan, and periods in words
"""
