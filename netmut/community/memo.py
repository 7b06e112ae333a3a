"""Remember recent results by the contents of their inputs."""

import dataclasses
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """Keeps up to `capacity` bytes, and forgets the least recently used first."""

    def __init__(self, capacity: float) -> None:
        self._capacity, self._lock = capacity, threading.Lock()
        self._entries: OrderedDict[str, tuple[Value, int]] = OrderedDict()

    def get(self, inputs: object, compute: Callable[[], Value]) -> Value:
        """The caller must not change what it gets."""
        key = digest_of(inputs)
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        value = compute()
        with self._lock:
            self._entries[key] = value, sum(map(len, _contents(value)))
            total = sum(size for _, size in self._entries.values())
            while total > self._capacity:
                total -= self._entries.popitem(last=False)[1][1]
        return value


def digest_of(item: object) -> str:
    """Of arrays, dataclasses and sequences, by their contents; of anything else, by its repr."""
    digest = hashlib.blake2b(digest_size=16)
    for part in _contents(item):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


def _contents(item: object) -> Iterator[bytes]:
    if isinstance(item, np.ndarray):
        yield from (repr((item.dtype, item.shape)).encode(), item.tobytes())
    elif isinstance(item, sparse.csr_array):
        yield from _contents((item.shape, item.data, item.indices, item.indptr))
    elif dataclasses.is_dataclass(item):
        yield from _contents([getattr(item, field.name) for field in dataclasses.fields(item)])
    elif isinstance(item, tuple | list):
        yield b"%d items" % len(item)
        for each in item:
            yield from _contents(each)
    else:
        yield repr(item).encode()
