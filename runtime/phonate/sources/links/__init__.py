"""What carries a board's bytes: a serial port, TCP or UDP."""
