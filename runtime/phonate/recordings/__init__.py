"""Recordings on disk, their tables, and the quality of their channels.

May import only the package's shared modules (signals, errors, console, atomic).
"""
