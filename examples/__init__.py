"""Files to start from, a folder for each example. ``maintroute example NAME`` copies one."""
