"""The classes behind `subgrad.objectives`."""
