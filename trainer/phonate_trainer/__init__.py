"""Trains decoders from recordings and exports them as model files."""
