"""A comparison for readers: one HTML page, and its tables as Markdown and LaTeX."""
