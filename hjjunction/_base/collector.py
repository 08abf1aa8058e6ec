"""Python's collector of cycles looks at all objects again and again while very many are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes many objects and keeps them."""
    was_enabled = gc.isenabled()
    if was_enabled:  # else another thread may enable it first, and nobody would do so again
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
