"""The self-contained HTML page of an evaluation. May import `evaluation` and all below it."""
