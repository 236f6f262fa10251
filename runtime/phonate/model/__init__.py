"""The model file: what it holds, how it is stored, and its self-test. May import `stages`."""
