"""gccp's sweeper. Every Hydra program imports this file, so it imports gccp only when used."""

from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class GccpSweeper(Sweeper):
    """Its settings are those of Hydra's basic sweeper. `Sweep` reads them from the config."""

    def __init__(self, **_: Any) -> None:
        pass

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context = hydra_context
        self.config = config
        self._task = task_function

    def sweep(self, arguments: list[str]) -> None:
        from gccp.experiment.sweep import Sweep

        context = self.hydra_context
        config = self.config
        assert context is not None and config is not None
        Sweep(config).carry_out(
            lambda: Plugins.instance().instantiate_launcher(context, self._task, config),
        )
