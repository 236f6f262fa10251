"""One frame's steps: the kernel's plan and features, the baseline, the graph and the decision.

May import only the package's shared modules (signals, errors, schema, console).
"""
