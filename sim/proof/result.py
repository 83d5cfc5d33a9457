"""The outcome of an attempt to prove that generated code computes its datapath."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ProofResult:
    """Whether the code gives the model's outputs for every input.

    `detail` says what the proof was made on ("proved"), why there is none ("unknown"), or where
    the code is wrong ("refuted"). `counterexample` holds input samples, from reset, on which
    refuted code differs from the model. It is empty if none was found.
    """

    status: Literal["proved", "unknown", "refuted"]
    detail: str
    counterexample: tuple[int, ...] = ()
