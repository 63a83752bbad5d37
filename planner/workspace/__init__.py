"""A plan's folder, as the one `Workspace` that every front end uses."""
