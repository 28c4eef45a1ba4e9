"""Tasks on their way to another process, with the user's own code inside."""

import pickle
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from gr_upif.experiments.engine._task import Report, run_tasks


class Packer:
    """Sends the user's modules by value, since a worker may not have their files."""

    def __init__(self, entries: list[tuple[str, Any]], modules: Iterable[ModuleType]) -> None:
        self._entries = entries
        self._modules = set(modules)

    def check(self) -> None:
        for name, entry in self._entries:
            try:
                self.pack(entry)
            except (pickle.PicklingError, TypeError) as error:
                raise ValueError(f"{name} cannot be sent to a worker: {error}") from None

    def pack(self, value: Any) -> bytes:
        import cloudpickle

        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in self._modules if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(packed: bytes) -> Report:
    return run_tasks(pickle.loads(packed))
