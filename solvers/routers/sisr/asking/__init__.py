"""Ruin and recreate under rules that must be asked, which compiled moves cannot call."""
