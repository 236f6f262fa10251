"""An edge runtime for speech brain-computer interfaces."""

import os

# onnxruntime reads this when it is imported; its Linux wheels report usage unless told not to.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
