"""Read how a line really ran: its actual stop times, and a log of its delays.

``table`` finds the columns and ``stamps`` reads dates and times, for ``actuals`` and ``delay_log``.
"""
