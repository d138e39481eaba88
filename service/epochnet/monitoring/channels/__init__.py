"""The channels of a network: who produces them, and how they are read."""
