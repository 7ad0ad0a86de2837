"""Plays seeded random events through the firmware, and counts what it gets wrong. See docs/campaign.md."""
