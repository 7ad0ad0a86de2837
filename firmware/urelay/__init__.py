"""The relay firmware. Everything here runs on MicroPython, and on CPython for the simulator."""

VERSION = "0.2.0"
