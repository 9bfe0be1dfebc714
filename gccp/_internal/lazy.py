"""Thread-safe lazy attributes, which are left out when their object is pickled."""

import threading
from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")

# One lock for the process. transformers' lazy imports fail when threads race, and loading a model
# changes torch's default dtype and the libraries' log levels for a while.
LOADING = threading.RLock()


class loaded_once(cached_property[Value]):
    """A `cached_property` under that lock. Python's own has had none since 3.12."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        with LOADING:
            return super().__get__(instance, owner)


class Reloading:
    """Pickles and copies without what is `loaded_once`, which the copy loads when it needs it."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).copy().items()
            if not isinstance(getattr(type(self), name, None), loaded_once)
        }
