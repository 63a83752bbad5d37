"""What really happened to a network, and what that leaves of a plan."""
