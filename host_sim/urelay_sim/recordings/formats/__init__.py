"""Reads and writes files. Nothing here asks what a channel measures."""
