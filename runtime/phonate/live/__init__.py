"""The live loop, with its timing and warnings. May import all but `cueing` and `commands`."""
