"""The page in a browser. `page` and `decoding` run beside the decoder, and the rest in a process of
their own, so that no browser can take the interpreter from a frame.
"""

LOOPBACK = "127.0.0.1"
PREFERRED_PORT = 8765
USUAL_PORT = -1
"""Stands for the preferred port, or for any if that one is taken."""
