"""Stop the writes of a run that no longer holds its root, wherever its tasks still run."""

import math
import time

from rainlib.errors import MissingError, StoreError
from rainlib.io import storage

TAKEN_OVER = "this run has lost the root: it was stopped, or another run took over while it was stalled; run it again"


class Fence:
    """The part of a claim that travels with a task.

    One look at the claim is trusted for ``trust_s``, and a root passes from an unfinished run to the next no faster.
    """

    def __init__(self, url: str, token: str, trust_s: float) -> None:
        self._url = url
        self._token = token
        self._trust_s = trust_s
        self._looked = -math.inf

    def __reduce__(self) -> tuple[type["Fence"], tuple[str, str, float]]:
        return Fence, (self._url, self._token, self._trust_s)  # a look is timed on one machine's clock

    def check(self) -> None:
        """Refuse unless the claim stands."""
        if time.monotonic() - self._looked < self._trust_s:
            return
        asked = time.monotonic()
        try:
            content = storage.read_bytes(self._url)
        except MissingError:
            content = b""
        if self._token.encode() not in content:
            raise StoreError(f"{self._url}: {TAKEN_OVER}")
        self._looked = asked
