"""One 10 ms frame of seeg-cnn, both stages: the runtime's onnxruntime step against eager torch."""

import numpy as np
import torch

from phonate.stages.network import Network
from phonate_trainer.cnn.envelopes import Envelopes
from phonate_trainer.cnn.heads import WordHead
from phonate_trainer.cnn.network import Cnn, SpeechDecoder
from phonate_trainer.fitting.export import to_onnx
from phonate_trainer.recipes.recipe import CnnSettings

FEATURES = np.random.default_rng(0).normal(0, 5e4, (200, 39 * 6)).astype(np.float32)


class TorchStep:
    """The same weights and state, on one thread and without autograd."""

    def __init__(self, network):
        self.network, self.memory = network, None
        head = network.head
        self.past = torch.zeros(1, len(network.speech.gain), (head.steps - 1) * head.hop + 1)

    @torch.inference_mode()
    def __call__(self, features):
        network = self.network
        envelopes = network.envelopes(network.windows(features))
        hidden, self.memory = network.speech.backbone.lstm(envelopes, self.memory)
        speech = network.speech.output(hidden)
        self.past = torch.cat([self.past[..., 1:], speech[..., None]], dim=2)
        scores = network.head(self.past[..., :: network.head.hop]).softmax(dim=1)
        return scores[0].numpy(), network.speech.in_units(speech)[0].numpy()


class RuntimeStep:
    def __init__(self, network):
        self.features = FEATURES[0].copy()
        self.network = Network(to_onnx(network, FEATURES), self.features)

    def __call__(self, features):
        self.features[:] = features
        self.network.run()
        return self.network.scores, self.network.speech


def untrained():
    """The time a step takes does not depend on the weights."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    settings = CnnSettings()
    envelopes = Envelopes(torch.from_numpy(FEATURES).view(-1, 39, 6), settings)
    envelopes.settle()
    return Cnn(envelopes, SpeechDecoder(80, settings), WordHead(80, 100, 27)).eval()


def agreeing_steps():
    network = untrained()
    ours, theirs = RuntimeStep(network), TorchStep(network)
    for row in FEATURES:
        for found, expected in zip(ours(row[None]), theirs(row[None]), strict=True):
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)
    return {"onnxruntime": ours, "torch": theirs}
