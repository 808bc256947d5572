"""Whether a switch still answers, how fast, and how long it is therefore worth waiting for."""

from __future__ import annotations

import math
from collections import deque

from ecp_ryu.cluster.state import timing

_LATE_ANSWERS = 3  # among the last ones; so many make a lossy path, and fewer a stall


class OwnStalls:
    """When this process was last held up, as the gaps between its ticks show."""

    def __init__(self) -> None:
        self._ticked_at = math.inf
        self._began = self._ended = -math.inf

    def tick(self, now: float) -> None:
        self._notice(now)
        self._ticked_at = now

    def seconds_since(self, start: float, now: float) -> float:
        self._notice(now)  # on waking, an answer may be read before the next tick
        return max(0.0, self._ended - max(self._began, start))

    def _notice(self, now: float) -> None:
        if now - self._ticked_at > timing.TICK + timing.JITTER:
            self._began, self._ended = self._ticked_at, now


class Echoes:
    """The echo requests on one connection, and their round trips."""

    def __init__(self, pace: timing.Pace, stalls: OwnStalls | None = None) -> None:
        self.unanswered = 0  # any message from the switch resets it
        self.silent = False
        self.slack = 0.0  # what this path adds to every time-out
        self.unsteady = False  # it is lossy, or has lately stalled
        self._pace = pace
        self._stalls = stalls or OwnStalls()
        self._probation = 0
        self._in_flight = 0  # only an echo's reply resets it, so it also shows a stall towards the switch
        self._unsteady_until = -math.inf
        self._answered_at: float | None = None
        self._steady_since = -math.inf
        self._samples: deque[float] = deque(maxlen=10)
        self._waits: deque[float] = deque(maxlen=30)  # one for each stall, however many echoes it held up
        self._last_wait_ended = -math.inf

    @property
    def patience(self) -> float:
        """How long a master may hear nothing before it counts as cut off."""
        return timing.ECHOES_MISSED * timing.ECHO * self._pace.stretch + self.slack

    @property
    def given_up(self) -> bool:
        return self.unanswered * self._pace.echo > timing.HANG_UP * self._pace.stretch + self.slack

    def steady_for(self, now: float) -> float:
        """How long the switch has been answering without a gap. A silence before that may have been ours."""
        return 0.0 if self._is_gap(now) else now - self._steady_since

    def sent(self, as_master: bool, now: float) -> None:
        # A standby suspects a switch sooner than its master does, and trusts it again later. So a switch
        # that stalls towards everyone stays where it is, and only one that is cut off from its master moves.
        patience = self.patience if as_master else self.patience / 2
        if self.unanswered >= round(patience / self._pace.echo):
            self._probation = 1 if as_master else 3
        elif self._probation:
            self._probation -= 1
        self.silent = self._probation > 0
        if self._in_flight >= 2 or self._lateness() > 0:
            self._unsteady_until = now + timing.UNSTEADY
        self.unsteady = now < self._unsteady_until
        self.unanswered += 1
        self._in_flight += 1

    def answered(self, sent_at: float, now: float) -> None:
        if self._is_gap(now):
            self._steady_since = now
        self._answered_at = now
        self._in_flight = 0
        self._samples.append(now - sent_at)
        if sent_at >= self._last_wait_ended:
            self._waits.append(self._wait_on_the_path(sent_at, now))
            self._last_wait_ended = now
            for_loss = min(timing.SLACK_PER_LATENESS * self._lateness(), timing.SLACK_AT_MOST)
            for_distance = timing.ECHOES_MISSED * min(self._waits) if len(self._waits) >= _LATE_ANSWERS else 0
            self.slack = for_loss + for_distance

    def one_way_ms(self, reported: float | None) -> float | None:
        """The smoothed delay; the one last reported, unless it has really changed."""
        if len(self._samples) < 4:
            return reported
        # Queueing only ever adds, so the faster half says most about the path.
        faster = sorted(self._samples)[: len(self._samples) // 2]
        delay = 1000 * sum(faster) / len(faster) / 2
        if reported is not None and abs(delay - reported) <= max(0.25, 0.05 * reported):
            return reported
        return round(delay, 3)

    def _wait_on_the_path(self, sent_at: float, now: float) -> float:
        """A pause of our own is no sign of loss, and must not make the next failover slow."""
        wait = now - sent_at
        held_up = self._stalls.seconds_since(sent_at, now)
        if not held_up:
            return wait
        quickest = min([wait, *self._waits])
        return max(wait - held_up, quickest)

    def _is_gap(self, now: float) -> bool:
        return self._answered_at is not None and now - self._answered_at > 2.5 * self._pace.echo

    def _lateness(self) -> float:
        """By how much several answers were later than the quickest, beyond ordinary jitter."""
        if len(self._waits) <= _LATE_ANSWERS:
            return 0.0
        waits = sorted(self._waits)
        return max(0.0, waits[-_LATE_ANSWERS] - waits[0] - timing.JITTER)
