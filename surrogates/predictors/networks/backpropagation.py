"""The gradients of an ensemble on a batch, written out.

On networks this small, automatic differentiation spends more time on its records and on fresh memory than on
arithmetic. Here every step uses the same memory, and one product gives the gradients of all hidden layers.
"""

import torch
from torch import Tensor

from surrogates.predictors.networks.ensemble import Ensemble
from surrogates.predictors.networks.products import Product


class Backpropagation:
    def __init__(self, ensemble: Ensemble, batch: int) -> None:
        self._residual = ensemble.residual
        input_weight, hidden_weight, output_weight, input_bias, hidden_bias, output_bias = (
            each.detach() for each in ensemble.parameters()
        )
        layers, members, width, _ = hidden_weight.shape
        self._biases = [input_bias, *hidden_bias, output_bias]
        self._weight = hidden_weight
        self._output_weight = output_weight
        #: The batch, as [member, row, feature]. The caller fills it.
        self.features = input_weight.new_empty(members, batch, input_weight.shape[1])
        self._outputs = input_weight.new_empty(members, batch, output_weight.shape[2])
        # Layer k takes inputs[k] and gives sums[k + 1]. The loss has slopes[k] in sums[k].
        inputs, sums, self._slopes = input_weight.new_empty(3, layers + 1, members, batch, width)
        self._inputs, self._slopes_of_layers = inputs.unbind(), self._slopes.unbind()
        # Along the residual stream a sum is the next layer's input as it stands.
        self._sums = [inputs[k] if self._residual and k % 2 == 0 else sums[k] for k in range(layers + 1)]
        self._transposed = torch.empty_like(hidden_weight)
        self._output_transposed = output_weight.new_empty(output_weight.mT.shape)
        #: In the order of the ensemble's parameters.
        self.gradients = [torch.empty_like(each) for each in ensemble.parameters()]

        factors = zip([self.features, *inputs], [input_weight, *hidden_weight, output_weight], strict=True)
        self._forward = [Product(*pair, out) for pair, out in zip(factors, [*self._sums, self._outputs], strict=True)]
        back = zip([*self._slopes[1:], self._outputs], [*self._transposed, self._output_transposed], strict=True)
        self._backward = [Product(*pair, out) for pair, out in zip(back, self._slopes, strict=True)]
        self._of_weights = [
            Product(self.features.mT, self._slopes[0], self.gradients[0]),
            Product(inputs[:-1].mT, self._slopes[1:], self.gradients[1]),
            Product(inputs[-1].mT, self._outputs, self.gradients[2]),
        ]

    def forward(self) -> Tensor:
        """Return the outputs for `features`. The caller replaces them with the loss's slopes in them."""
        for layer, (sums, inputs) in enumerate(zip(self._sums, self._inputs, strict=True)):
            self._forward[layer]()
            sums.add_(self._biases[layer])
            if not self._residual:
                torch.clamp(sums, min=0, out=inputs)
            elif layer % 2:
                torch.ops.aten.silu.out(sums, out=inputs)
            elif layer:
                sums.add_(self._sums[layer - 2])
        self._forward[-1]()
        return self._outputs.add_(self._biases[-1])

    def backward(self) -> None:
        """Fill `gradients`."""
        self._transposed.copy_(self._weight.mT)
        self._output_transposed.copy_(self._output_weight.mT)
        slopes = self._slopes_of_layers
        for layer in reversed(range(len(slopes))):
            self._backward[layer]()
            if not self._residual:
                slopes[layer].mul_(self._sums[layer] > 0)
            elif layer % 2:
                torch.ops.aten.silu_backward.grad_input(slopes[layer], self._sums[layer], grad_input=slopes[layer])
            elif layer + 2 < len(slopes):
                slopes[layer].add_(slopes[layer + 2])
        for product in self._of_weights:
            product()
        for each, gradient in zip((slopes[0], self._slopes[1:], self._outputs), self.gradients[3:], strict=True):
            torch.sum(each, dim=-2, keepdim=True, out=gradient)
