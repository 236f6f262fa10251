"""One subcommand a module. Heavy imports wait until the command runs, so `--help` is quick.

May import all the runtime.
"""
