"""The process that `phonate serve` trains in. phonate/folder/training.py starts it."""

import json
import os
import signal
import sys
import threading
import time
from dataclasses import asdict

from phonate.console import holding
from phonate.errors import PhonateError
from phonate.folder.training import Job, Step
from phonate.outputs.web.result import Result
from phonate.schema import build
from phonate.system.processes import give_way, is_running

NICENESS = 10
GLANCE_S = 0.2


def tell(message: Step | Result) -> None:
    print(json.dumps(asdict(message)), flush=True)


def end_with(parent: int) -> None:
    while is_running(parent):
        time.sleep(GLANCE_S)
    os._exit(1)


def main() -> None:
    give_way(NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this
    job = build(Job, json.loads(sys.stdin.read()))
    threading.Thread(target=end_with, args=[job.parent], daemon=True).start()
    from phonate_trainer.api.retraining import retrain  # which is slow, so it comes after give_way

    try:
        with holding():
            tell(retrain(job, tell))
    except (PhonateError, OSError) as error:
        tell(Result(str(error)))


if __name__ == "__main__":
    main()
