"""Why packets were rejected. The parsers in csrc/wire only skip them, which keeps them quick."""
