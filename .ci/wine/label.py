"""label.py PLAYED prints its length. With RECORDED and OUTPUT, it gives that copy the same cues."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonate.recordings.edf import read_edf, write_bdf

played, *copies = (read_edf(Path(name)) for name in sys.argv[1:3])
if not copies:
    print(int(played.duration_s))
for copy in copies:
    assert copy.duration_s == int(played.duration_s)
    # Wine's port has a small buffer, so a busy machine may lose samples. Compare up to there.
    whole = copy.gaps[0].start if copy.gaps else len(copy.counts)
    assert whole > 5 * copy.layout.rate_hz and len(copy.gaps) < 10, copy.gaps
    sent = played.counts[:whole] * [each.scale for each in played.layout.channels]
    step = copy.layout.channels[0].scale
    np.testing.assert_allclose(copy.counts[:whole] * step, sent, rtol=0, atol=step)
    write_bdf(replace(copy, annotations=played.annotations), sys.argv[3])
