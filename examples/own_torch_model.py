"""Train a torch network on phonate's features, and export it for `phonate pack`.

phonate features emg monday.bdf -o features.npz
python own_torch_model.py features.npz network.onnx
phonate pack features.npz network.onnx -o words.phonate
"""

import sys

import numpy as np
import torch
from torch import nn

source, output = sys.argv[1:]
with np.load(source) as stored:
    features, targets = torch.from_numpy(stored["features"]), torch.from_numpy(stored["targets"])
    classes = len(stored["labels"])

torch.manual_seed(0)
network = nn.Sequential(
    nn.Dropout(0.2), nn.Linear(features.shape[1], 64), nn.ReLU(), nn.Linear(64, classes)
)
optimiser = torch.optim.AdamW(network.parameters(), lr=3e-3)
loss = nn.CrossEntropyLoss(weight=1 / torch.bincount(targets))
for _ in range(300):
    batch = torch.randint(len(targets), (64,))
    optimiser.zero_grad()
    loss(network(features[batch]), targets[batch]).backward()
    optimiser.step()

# The newer exporter works too: it needs onnxscript, and external_data=False.
torch.onnx.export(network.eval(), (features[:1],), output, dynamo=False)
