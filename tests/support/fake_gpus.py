"""Counts what real shapes do on CUDA devices that are not there. Prints the counts as JSON.

Fake tensors have a device and a shape, but no values. This changes PyTorch for good, so it runs in
a process of its own: python -m tests.support.fake_gpus <the compiled device guard>
"""

import ctypes
import json
import random
import sys
from collections import Counter
from types import SimpleNamespace

import torch
import transformers
from accelerate.hooks import AlignDevicesHook, add_hook_to_module
from torch._subclasses.fake_tensor import FakeTensor, FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from gccp.lm.local.causal.tuned import TunedCausal
from gccp.lm.local.device import Placement
from gccp.lm.local.t5.tuned import TunedT5
from gccp.lm.local.tokens import Pass

GUARD = """\
#include <c10/core/impl/DeviceGuardImplInterface.h>
C10_REGISTER_GUARD_IMPL(CUDA, c10::impl::NoOpDeviceGuardImpl<c10::DeviceType::CUDA>);
"""
T5_SHAPES = {
    "large": {"d_model": 1024, "d_ff": 2816, "d_kv": 64, "num_heads": 16, "num_layers": 24},
    "ul2": {"d_model": 4096, "d_ff": 16384, "d_kv": 256, "num_heads": 16, "num_layers": 32},
}
T5_CASES = (("large", 1), ("ul2", 4))
LLAMA_8B = {"intermediate_size": 14336, "num_key_value_heads": 8, "vocab_size": 128256}
counts = Counter()


class Operations(TorchDispatchMode):
    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        if operation is torch.ops.aten._local_scalar_dense.default:
            counts["waits"] += 1
            return counts["passes left"] < 0  # transformers asks whether generation has ended
        result = operation(*args, **(kwargs or {}))
        if operation.namespace != "prim":
            counts["operations"] += 1
        if operation is torch.ops.aten._to_copy.default and args[0].device != result.device:
            if args[0].is_cuda and result.is_cuda:
                counts["crossings"] += 1
                counts["bytes"] += result.numel() * result.element_size()
            elif not kwargs.get("non_blocking"):
                counts["waits"] += 1
        return result


class Calls(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.tensor and torch.device(kwargs.get("device") or "cpu").type == "cuda":
            counts["waits"] += 1
        if function is torch.nn.functional.scaled_dot_product_attention:
            mask = args[3] if len(args) > 3 else kwargs.get("attn_mask")
            counts["attention"] += 1
            counts["may_plan"] += torch.backends.cuda.cudnn_sdp_enabled()
            if mask is not None:
                counts["unaligned"] += any(
                    n % 8 for n in (*mask.stride()[:-1], mask.storage_offset())
                )
                assert mask.device == args[0].device
            assert args[0].device == args[1].device == args[2].device
            return args[0].new_empty(*args[0].shape[:-1], args[2].shape[-1])  # one fused kernel
        return function(*args, **kwargs)


def read_back(tensor):
    counts["waits"] += 1
    return _twos(tensor.shape)


def _twos(shape):
    return [_twos(shape[1:]) for _ in range(shape[0])] if shape else 2


class Align(AlignDevicesHook):
    """accelerate's hook, for weights that are in their place."""

    def init_hook(self, module):
        return module


def place(model, layers, gpus):
    """Fills the devices in order and evenly, as device_map=auto does."""
    sizes = [sum(weight.numel() for weight in layer.parameters()) for layer in layers]
    devices = {
        module: f"cuda:{sum(sizes[:index]) * gpus // sum(sizes)}"
        for index, layer in enumerate(layers)
        for module in layer.modules()
    }
    device = "cuda:0"
    for module in model.modules():
        device = "cuda:0" if module is model.get_input_embeddings() else devices.get(module, device)
        for kind in (module._parameters, module._buffers):
            for name, empty in kind.items():
                if empty is not None:
                    dtype = torch.bfloat16 if kind is module._parameters else empty.dtype
                    kind[name] = torch.empty(empty.shape, dtype=dtype, device=device)
        is_outside_layers = module not in devices and (module._parameters or module._buffers)
        if gpus > 1 and (is_outside_layers or module in layers):
            add_hook_to_module(module, Align(execution_device=device))
    if gpus > 1:
        add_hook_to_module(model, Align(io_same_device=True))


def counted(work, *arguments, passes=1):
    counts.clear()
    counts["passes left"] = passes - 1
    placement = Placement()
    placement.device = "cuda:0"
    with placement.computing(), torch.inference_mode(False), torch.no_grad(), Operations(), Calls():
        result = work(*arguments)
        counts["waits before reading"] = counts["waits"]
        list(result)
    return {key: counts[key] for key in (*counts, "waits", "crossings", "bytes")}


def batch(count, lengths, steps, opening=0):
    """Passes of 21 queries, each with an opening of its own."""
    draw = random.Random(0)
    return [
        Pass(
            (index % 21,) * opening + tuple(draw.choices(range(30000), k=draw.randint(*lengths))),
            forced := (5,) * draw.randint(*steps),
            tuple((step, 7) for step in range(len(forced) + 1)),
        )
        for index in range(count)
    ]


def generation(engine, prompts):
    """What each further token costs."""
    single, two = (counted(engine.generate, prompts, n, passes=n) for n in (1, 2))
    return {key: value - single.get(key, 0) for key, value in two.items()}


def t5_counts(shape, gpus):
    activation = "gated-silu" if shape == "ul2" else "gated-gelu"
    config = transformers.T5Config(
        **T5_SHAPES[shape], feed_forward_proj=activation, decoder_start_token_id=0
    )
    with torch.device("meta"):
        model = transformers.T5ForConditionalGeneration(config)
    with FakeTensorMode(allow_non_fake_inputs=True):
        place(model, [*model.encoder.block, *model.decoder.block], gpus)
        engine, gccp = TunedT5(model), batch(56, (250, 288), (1, 1))
        return {
            "gccp": counted(engine.score, gccp),
            "qg": counted(engine.score, batch(120, (60, 136), (3, 18))),
            "token": generation(engine, [sequence.prompt for sequence in gccp]),
        }


def llama_counts(gpus):
    with torch.device("meta"):
        model = transformers.AutoModelForCausalLM.from_config(transformers.LlamaConfig(**LLAMA_8B))
    with FakeTensorMode(allow_non_fake_inputs=True):
        place(model, list(model.model.layers), gpus)
        model.register_forward_hook(lambda *_: counts.subtract(["passes left"]))
        engine, gccp = TunedCausal(model.eval()), batch(36, (150, 200), (0, 0), opening=40)
        return {
            "gccp": counted(engine.score, gccp),
            "qg": counted(engine.score, batch(60, (60, 110), (3, 18), opening=25)),
            "plain": counted(engine.score_padded, gccp),
            "token": generation(engine, [sequence.prompt for sequence in gccp]),
        }


if __name__ == "__main__":
    ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
    FakeTensor.tolist = read_back
    torch.Tensor.pin_memory = lambda tensor: tensor
    copied = SimpleNamespace(synchronize=lambda: None)  # `read_back` counts this wait
    torch.cuda.current_stream = lambda _: SimpleNamespace(record_event=lambda: copied)
    found = {f"llama {gpus}": llama_counts(gpus) for gpus in (1, 4)}
    found |= {f"{shape} {gpus}": t5_counts(shape, gpus) for shape, gpus in T5_CASES}
    print(json.dumps(found))
