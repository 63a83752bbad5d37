"""The ``value`` scheduler: price availability over time, then buy it where it is cheapest."""
