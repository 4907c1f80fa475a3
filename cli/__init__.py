"""The commands. The only place that knows Hydra or prints."""
