"""Channels of samples, what they show, and the one rule for alarms. It knows no geodesy and no store."""
