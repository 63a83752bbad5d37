"""The year of Yin (2025): which sites to visit on which day, and the record of what was done."""
