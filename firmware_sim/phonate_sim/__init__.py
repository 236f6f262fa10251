"""Simulated amplifiers and sessions, and the hardware-in-the-loop kit."""
