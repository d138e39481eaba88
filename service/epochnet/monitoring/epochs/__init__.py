"""Campaigns to epochs: their queue, the pipeline, events and history."""
