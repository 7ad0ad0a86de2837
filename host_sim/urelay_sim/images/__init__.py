"""Builds what goes onto a board: compiled modules, the disk, the runtime and the UF2."""
