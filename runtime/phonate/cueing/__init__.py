"""Recording with cues: their schedule, and what the person sees.

May import `sources` and `recordings`.
"""
