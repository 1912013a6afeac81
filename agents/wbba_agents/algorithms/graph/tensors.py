"""The network's operations in torch. Its own scatter functions are several times slower on a CPU."""

from typing import Any

import torch
from torch import Tensor

from wbba_agents.algorithms.graph import pooling
from wbba_agents.algorithms.graph.network import Operations
from wbba_env.checks import Ints


def _values(tensor: Tensor) -> pooling.Array:
    return tensor.detach().contiguous().numpy()


class _Take(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, indices: Ints) -> Tensor:
        ctx.kept = indices, len(values)
        return values.index_select(0, torch.from_numpy(indices))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        return torch.from_numpy(pooling.sum_by_group(_values(gradients[0]), *ctx.kept)), None


class _Pool(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, group: Ints, num_groups: int) -> tuple[Tensor, Tensor]:
        maxima, sums = pooling.pool(_values(values), group, num_groups)
        ctx.kept = _values(values), group, maxima
        return torch.from_numpy(maxima), torch.from_numpy(sums)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        return torch.from_numpy(pooling.pool_gradient(*ctx.kept, *map(_values, gradients))), None, None


class _Compare(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, group: Ints, num_groups: int) -> Tensor:
        leads, rows = pooling.compare(_values(values), group, num_groups)
        ctx.kept = leads, rows, group
        return torch.from_numpy(leads)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        return torch.from_numpy(pooling.compare_gradient(*ctx.kept, *map(_values, gradients))), None, None


def _pool(values: Tensor, group: Ints, num_groups: int) -> Tensor:
    maxima, sums = _Pool.apply(values, group, num_groups)
    return torch.cat([maxima, sums.log1p()], dim=1)


def _compare(values: Tensor, group: Ints, num_groups: int) -> Tensor:
    return _Compare.apply(values, group, num_groups).flatten(1)


TORCH = Operations(torch.from_numpy, torch.addmm, torch.relu_, _Take.apply, _pool, _compare)
