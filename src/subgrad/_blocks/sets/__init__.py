"""The classes behind `subgrad.sets`."""
