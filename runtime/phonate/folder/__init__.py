"""One person's folder, as `phonate serve` keeps it. May import `live`, `cueing` and `actions`."""
