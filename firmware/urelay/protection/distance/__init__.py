"""Distance protection. element.py has its settings, and chooses among the other stages."""
