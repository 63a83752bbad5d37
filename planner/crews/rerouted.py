from maintroute.planner.crews.itinerary import without_skip_costs as without_skip_costs  # moved  # isort: skip  # fmt: skip
