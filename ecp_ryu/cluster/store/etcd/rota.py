"""Which of etcd's members to ask, and how long to wait for it."""

from __future__ import annotations

import math

# All in seconds.
ATTEMPT = 0.4  # that one member gets to answer
MOST_SLACK = 3.0
MOST_GUESSED = 1.6  # of slack without any answer; more would delay the return from an outage
RIVALRY = 5.0  # from one try of another member to the next, while the one in use is far away


class Rota:
    """Stays with a member while it answers, unless it is far away and another is near."""

    def __init__(self, size: int) -> None:
        self.member = 0
        self.slack = 0.0  # seconds added to each time-out after answers have been slow
        self._size = size
        self._unanswered = 0  # attempts in a row
        self._quickest = math.inf  # answer of this member: a busy moment does not make it far away
        self._rivals_tried = 0
        self._rival_due = -math.inf

    def answered(self, seconds: float, for_its_size: float) -> None:
        self._unanswered = 0
        self._quickest = min(self._quickest, seconds)
        self.allow_for(seconds - for_its_size)

    def allow_for(self, seconds: float) -> None:
        self.slack = min(max(0.9 * self.slack, seconds), MOST_SLACK)

    def failed(self, waited: float) -> None:
        """Move on. Once no member has answered in time, they may all be far away."""
        self._unanswered += 1
        if self._unanswered >= self._size:
            self.slack = max(self.slack, min(waited, MOST_GUESSED))
        self.choose((self.member + 1) % self._size)

    def choose(self, member: int) -> None:
        self.member, self._quickest = member, math.inf

    def rival(self, now: float) -> int | None:
        """Another member, if it is time to try one. An outage may have left us with the farthest."""
        if self._size == 1 or not ATTEMPT < self._quickest < math.inf or now < self._rival_due:
            return None
        others = [member for member in range(self._size) if member != self.member]
        rival = others[self._rivals_tried % len(others)]
        self._rivals_tried += 1
        self._rival_due = now + RIVALRY
        return rival
