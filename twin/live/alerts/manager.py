"""Raises, clears and acknowledges one machine's alerts.

Two standard devices keep an alert from flickering. With hysteresis it is raised above one level and cleared only below
a lower one. With a dwell time the condition must last for a while before the alert changes.

One alert can *explain* others: a damaged bearing also raises its overall level. Those are then held back.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from twin.errors import InputError
from twin.live.output import Alert

# A key is "kind part cause". At most one alert is open under a key.
Wording = Callable[[], str]


class AlertManager:
    def __init__(self, off: Collection[str] = ()) -> None:
        self._off = off
        self.open: dict[str, Alert] = {}
        self.events: list[Alert] = []  # not yet handed out
        self.time = 0.0
        self._count = 0
        self._dwelt: dict[str, float] = {}
        self._explained: dict[str, str] = {}  # for a key, the open alert that stands for it
        self._held_back: list[str] = []  # those of them that would be open

    def judge(
        self, key: str, bad: bool, good: bool, span: float, dwell: float, words: Wording, critical: bool = False
    ) -> None:
        """Take evidence that stands for `span` seconds. When it is neither `bad` nor `good`, it lies in the hysteresis
        band and the alert stays as it is.

        Raising takes `dwell` seconds of bad evidence in a row, and clearing takes as many seconds of good evidence.
        Time with no evidence counts for neither.
        """
        if not (good if key in self.open else bad):
            self._dwelt.pop(key, None)
            if bad and critical:
                self.raise_(key, words, True)
            return
        self._dwelt[key] = self._dwelt.get(key, 0.0) + span
        if self._dwelt[key] >= dwell - 1e-6:
            self.clear(key) if key in self.open else self.raise_(key, words, critical)

    def interrupt(self, *kinds: str) -> None:
        """Start these kinds' dwell times afresh."""
        if self._dwelt:
            self._dwelt = {key: time for key, time in self._dwelt.items() if not key.startswith(kinds)}

    def raise_(self, key: str, words: Wording, critical: bool = False, time: float | None = None) -> None:
        """Raise at once. An alert that is open can only become critical."""
        self._dwelt.pop(key, None)
        kind, part, _ = key.split(" ", 2)
        time, severity = self.time if time is None else time, "critical" if critical else "warning"
        if cause := self._explained.get(key):
            self._held_back += [key] * (key not in self._held_back)
            self.raise_(cause, lambda: f"{self.open[cause].message} {words()}", critical, time)
        elif alert := self.open.get(key):
            if critical and alert.severity != severity:
                self._note(key, replace(alert, severity=severity, changed=time, message=words(), acknowledged=False))
        elif kind not in self._off:
            self._count += 1
            self._note(key, Alert(self._count, kind, part, severity, time, time, words()))

    def explain(self, key: str, words: Wording, symptoms: Collection[str], time: float) -> None:
        """Raise an alert that stands for these others. One of them that is open on the same part becomes it."""
        kind, part, _ = key.split(" ", 2)
        for symptom in [symptom for symptom in symptoms if symptom in self.open]:
            self._held_back.append(symptom)
            if key not in self.open and (self.open[symptom].kind, self.open[symptom].part) == (kind, part):
                alert = self.open.pop(symptom)
                self._note(key, replace(alert, changed=max(time, alert.changed), message=words(), acknowledged=False))
            else:
                self._end(symptom, time)
        self.raise_(key, words, time=time)
        if key in self.open:
            self._explained = dict.fromkeys(symptoms, key) | self._explained

    def reword(self, key: str, message: str, time: float) -> None:
        """Give an open alert another message, which has to be acknowledged anew."""
        if alert := self.open.get(key):
            self._note(key, replace(alert, changed=max(time, alert.changed), message=message, acknowledged=False))

    def holds_back(self, key: str) -> bool:
        """Whether an alert that this one explains would be open."""
        return any(self._explained.get(symptom) == key for symptom in self._held_back)

    def clear(self, key: str, time: float | None = None) -> None:
        if self._explained:
            self._explained = {symptom: cause for symptom, cause in self._explained.items() if cause != key}
            self._held_back = [symptom for symptom in self._held_back if symptom != key and symptom in self._explained]
        self._end(key, time)

    def _end(self, key: str, time: float | None) -> None:
        self._dwelt.pop(key, None)
        if alert := self.open.pop(key, None):
            time = max(self.time if time is None else time, alert.changed)
            self.events.append(replace(alert, changed=time, cleared=time))

    def rename(self, key: str, new: str) -> None:
        """Put an open alert under another key. If that is taken, it is cleared."""
        if new in self.open:
            self.clear(key)
        else:
            self.open[new] = self.open.pop(key)

    def acknowledge(self, number: int) -> None:
        for key, alert in self.open.items():
            if alert.id == number:
                if not alert.acknowledged:
                    self._note(key, replace(alert, acknowledged=True, changed=max(self.time, alert.changed)))
                return
        raise InputError(f"there is no open alert {number}; it may have cleared since")

    @property
    def busy(self) -> bool:
        """Whether good evidence could change anything."""
        return bool(self.open or self._dwelt)

    def any(self, prefix: str) -> bool:
        return bool(self.open) and any(key.startswith(prefix) for key in self.open)

    def _note(self, key: str, alert: Alert) -> None:
        self.open[key] = alert
        self.events.append(alert)

    def save(self) -> dict[str, Any]:
        alerts = {key: vars(alert) for key, alert in self.open.items()}
        explained = {"explained": self._explained, "held_back": self._held_back}
        return {"count": self._count, "time": self.time, "open": alerts, "dwelt": self._dwelt} | explained

    def restore(self, state: dict[str, Any]) -> None:
        self._count, self.time, self._dwelt = state["count"], state["time"], state["dwelt"]
        self._explained, self._held_back = state.get("explained", {}), state.get("held_back", [])
        self.open, self.events = {key: Alert(**fields) for key, fields in state["open"].items()}, []
