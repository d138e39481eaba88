"""Channels to the alarm log, and whether the network is being watched at all."""
