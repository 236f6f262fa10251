"""A bench's times: in all, by turn, and along the run."""

from phonate.live.timing import Histogram, Timing

MOST_POINTS = 1000


class Trace(Timing):
    """Also keeps the worst latency in each stretch of time, in constant memory."""

    def __init__(self) -> None:
        super().__init__()
        self.stretch_ns = 10_000_000
        self.worst_ns: dict[int, int] = {}
        """By the monotonic clock's time, in stretches."""
        self.turns: list[dict[str, dict[str, float]]] = []
        self._compute, self._lag = Histogram(), Histogram()

    def add(self, due_ns: int, read_ns: int, written_ns: int) -> None:
        super().add(due_ns, read_ns, written_ns)
        lag_ns = written_ns - min(due_ns, read_ns)
        self._compute.add(written_ns - read_ns)
        self._lag.add(lag_ns)
        self._note(due_ns // self.stretch_ns, lag_ns)

    def end_turn(self) -> None:
        compute, lag = self._compute.summary_us(), self._lag.summary_us()
        self.turns.append({"compute_us": compute, "latency_us": lag})
        self._compute, self._lag = Histogram(), Histogram()

    def _note(self, stretch: int, lag_ns: int) -> None:
        self.worst_ns[stretch] = max(lag_ns, self.worst_ns.get(stretch, 0))
        if len(self.worst_ns) > MOST_POINTS:
            finer, self.worst_ns = self.worst_ns, {}
            self.stretch_ns *= 2
            for each, worst_ns in finer.items():
                self.worst_ns[each // 2] = max(worst_ns, self.worst_ns.get(each // 2, 0))
