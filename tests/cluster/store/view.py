"""What a user of a store does: keep a copy, and try again after an error."""

import random

from ecp_ryu.cluster.store import StoreError
from tests.support import wait_for


class View:
    def __init__(self, store):
        self.store = store
        self.entries = {}
        self.completes = 0
        self.refresh()

    def refresh(self):
        changes = self.store.read()
        if changes.complete:
            self.completes += 1
            self.entries = {}
        self.entries.update(changes.entries)
        self.entries = {key: entry for key, entry in self.entries.items() if entry.value is not None}
        return {key: entry.value for key, entry in self.entries.items()}

    def reaches(self, values):
        wait_for(lambda: eventually(self.refresh) == values, f"the keys {list(values)} to have their values")


def eventually(call):
    """The result of the first call that raises no `StoreError`."""

    def attempt():
        try:
            return [call()]
        except StoreError:
            return None

    return wait_for(attempt, "the store to work")[0]


def error_of(call):
    """The text of the first `StoreError` that repeated calls raise."""

    def attempt():
        try:
            call()
        except StoreError as error:
            return str(error)
        return None

    return wait_for(attempt, "an error")


def noise(size, seed=0):
    """Text that compresses to no less than `size` bytes."""
    return random.Random(seed).randbytes(size).hex()
