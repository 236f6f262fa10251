"""EDF+ and BDF+, read and written in blocks.

May import `recordings`.
"""

from phonate.recordings.edf.reader import read_edf
from phonate.recordings.edf.writer import write_bdf

__all__ = ["read_edf", "write_bdf"]
