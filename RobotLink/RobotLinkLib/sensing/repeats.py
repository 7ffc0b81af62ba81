"""Noise never repeats itself. A stream that does is frozen, is playing an old buffer, or clips."""

from collections import deque

_PRIME, _BASE = 2**61 - 1, 1_000_003
_KEPT_EVERY = 4  # a repeat is then seen at most this many samples late
_LIVELY = 0.6  # of the samples: an axis that changes this often has noise, and does not merely flicker
_MOST_KEPT = 2**16  # for each of two generations: over four minutes at 1 kHz


class Repeats:
    """Keeps a rolling hash of the last `run` samples, and looks it up among the earlier ones."""

    def __init__(self, run: int) -> None:
        self._window = deque([0] * run)
        self._leaving = pow(_BASE, run, _PRIME)
        self._hash = self._count = 0
        self._seen: set[int] = set()
        self._seen_before: set[int] = set()
        self._repeated_at = -_KEPT_EVERY

    @property
    def repeating(self) -> bool:
        return self._count - self._repeated_at < _KEPT_EVERY

    def add(self, sample: tuple[float, ...]) -> None:
        self._window.append(digest := hash(sample))
        self._hash = (self._hash * _BASE + digest - self._window.popleft() * self._leaving) % _PRIME
        self._count += 1
        if self._hash in self._seen or self._hash in self._seen_before:
            self._repeated_at = self._count
        if self._count % _KEPT_EVERY == 0:
            self._seen.add(self._hash)
            if len(self._seen) >= _MOST_KEPT:
                self._seen_before, self._seen = self._seen, set()


class Clipping:
    """One axis that has lost its noise, as it does at the end of its range."""

    def __init__(self, run: int) -> None:
        self._run, self._count = 3 * run, 0  # one axis stands still by chance as long as three do in a run
        self._changes, self._changed_at = [0] * 3, [0] * 3

    @property
    def clips(self) -> bool:
        return any(
            self._count - last > self._run and last > self._run and changes > _LIVELY * last
            for changes, last in zip(self._changes, self._changed_at, strict=True)
        )

    def add(self, sample: tuple[float, ...], before: tuple[float, ...]) -> None:
        self._count += 1
        for axis in range(3):
            if sample[axis] != before[axis]:
                self._changes[axis] += 1
                self._changed_at[axis] = self._count
