"""Recording with cues: their schedule, and what the person sees.

May import `outputs`, `sources` and `recordings`.
"""
