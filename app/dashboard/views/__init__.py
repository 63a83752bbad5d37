"""What each address of the dashboard answers."""
