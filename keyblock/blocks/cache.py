"""A memory for what is worked out from blocks, which outlasts a change of strength or loads."""

import hashlib
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.model.base import Spec

Value = TypeVar("Value")

_CAPACITY = 64  # a study that moves a bolt in every sample must not fill the memory
_caches: WeakKeyDictionary[Blocks, dict[Hashable, Any]] = WeakKeyDictionary()
_lock = Lock()


def cached(blocks: Blocks, key: Any, compute: Callable[[], Value]) -> Value:
    """Return the value kept for these blocks and an equal key, or compute and keep it. Callers must not change it."""
    key = _frozen(key)
    with _lock:
        memory = _caches.setdefault(blocks, {})
        if key in memory:
            memory[key] = memory.pop(key)
            return cast(Value, memory[key])
    value = compute()
    with _lock:
        memory[key] = value
        if len(memory) > _CAPACITY:
            del memory[next(iter(memory))]
    return value


def _frozen(key: Any) -> Hashable:
    if isinstance(key, np.ndarray):
        return key.shape, hashlib.sha256(key.tobytes()).digest()
    if isinstance(key, Spec):
        return tuple(_frozen(getattr(key, name)) for name in type(key).model_fields)
    return tuple(map(_frozen, key)) if isinstance(key, tuple | list) else cast(Hashable, key)
