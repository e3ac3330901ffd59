"""Steps Muon and SOAP on the gradients that bench/suite sends.

A request is a line of JSON and then a vector of little-endian float32. One that has arrays
starts a player's run from the weights in the vector. Any other takes a step at its rate
on the gradient in the vector, and the answer is the new weights.
"""

import json
import sys
from typing import Any

import torch
from pytorch_optimizer import SOAP

# SOAP leaves a longer side, such as a vocabulary, unrotated: its cost is cubic in the length.
LONGEST_SIDE = 1024


class Player:
    """Weights and a gradient, each one vector, and the optimizers of their arrays."""

    def __init__(self, method: str, arrays: list[dict[str, Any]], weights: torch.Tensor) -> None:
        self.weights, self.gradient = weights, torch.zeros_like(weights)
        hidden: list[torch.Tensor] = []
        others: list[torch.Tensor] = []
        for array in arrays:
            start, rows, cols = array["offset"], array["rows"], array["cols"]
            part, shape = slice(start, start + rows * cols), (rows, cols) if cols > 1 else (rows,)
            param = self.weights[part].view(shape)
            param.grad = self.gradient[part].view(shape)
            (hidden if array["hidden"] else others).append(param)
        self.optimizers: list[torch.optim.Optimizer] = []
        if method == "soap":
            self.optimizers.append(SOAP(hidden + others, weight_decay=0, max_precondition_dim=LONGEST_SIDE))
        elif method == "muon":
            if hidden:
                self.optimizers.append(torch.optim.Muon(hidden, weight_decay=0, adjust_lr_fn="match_rms_adamw"))
            if others:
                self.optimizers.append(torch.optim.AdamW(others, weight_decay=0, fused=True))
        else:
            sys.exit(f"unknown method {method}")

    def step(self, rate: float, gradient: torch.Tensor) -> None:
        self.gradient.copy_(gradient)
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = rate
            optimizer.step()


def main() -> None:
    torch.set_num_threads(1)
    torch.set_num_interop_threads(1)
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    players: dict[int, Player] = {}
    print("ready", flush=True)
    for line in requests:
        request = json.loads(line)
        vector = torch.frombuffer(bytearray(requests.read(4 * request["length"])), dtype=torch.float32)
        if "arrays" in request:
            players[request["player"]] = Player(request["method"], request["arrays"], vector)
        else:
            player = players[request["player"]]
            player.step(request["rate"], vector)
            answers.write(player.weights.numpy().tobytes())
            answers.flush()


if __name__ == "__main__":
    main()
