"""`model.compile`: turns a function between a model's matrix products into fused kernels."""

import os
from collections.abc import Callable
from typing import Any

from gccp._internal.files import user_cache
from gccp.errors import GccpError, first_line

CACHE_VARIABLE = "TORCHINDUCTOR_CACHE_DIR"
# Each width, precision and device of a process has kernels of its own. PyTorch's limit is 8.
MAX_VARIANTS = 128


class CannotCompile(GccpError):
    """PyTorch cannot compile on this machine."""


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles at the first call. The rows of each matrix are tokens, and only they may vary."""
    import torch
    from torch._dynamo.exc import TorchDynamoException
    from torch._inductor.exc import InvalidCxxCompiler
    from torch._inductor.runtime.cache_dir_utils import default_cache_dir

    # Importing PyTorch's compiler sets the variable to a temporary folder.
    if os.environ.get(CACHE_VARIABLE) in (None, default_cache_dir()):
        os.environ[CACHE_VARIABLE] = str(user_cache() / "compiled")
    torch._dynamo.config.recompile_limit = MAX_VARIANTS
    kernels = torch.compile(function, dynamic=False)

    def call(*arguments: Any) -> Any:
        for argument in arguments:
            for value in argument if isinstance(argument, tuple) else (argument,):
                if isinstance(value, torch.Tensor) and value.ndim == 2:
                    torch._dynamo.maybe_mark_dynamic(value, 0)
        try:
            return kernels(*arguments)
        except (TorchDynamoException, InvalidCxxCompiler) as error:
            raise CannotCompile(
                f"PyTorch cannot compile the model: {first_line(error)}. Install a C++ compiler "
                "such as g++ (a GPU also needs Triton), or set model.compile=false."
            ) from error

    return call
