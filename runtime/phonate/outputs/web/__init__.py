"""The page in a browser. `page` and `decoding` run beside the decoder, and the rest in a process of
their own, so that no browser can take the interpreter from a frame.
"""
