"""A driver for each board, and the `Amplifier` that runs any of them."""
