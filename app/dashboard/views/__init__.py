"""What each address of the dashboard answers: a module for each view."""
