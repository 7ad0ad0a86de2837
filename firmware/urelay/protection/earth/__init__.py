"""Directional earth fault. element.py has its settings, and chooses among the other stages."""
