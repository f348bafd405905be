"""A config as typed, immutable settings."""
