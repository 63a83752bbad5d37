"""The folder of a plan: its one log and its earlier plans, for every front end."""
