"""The kernels that the options describe. A kernel takes those that are named like its fields."""

import inspect
import re
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import kcub_num as kc
from kcub_num.cli import _options as opt
from kcub_num.kernels._catalogue import kind_named, kinds
from kcub_num.kernels._gamma import Gamma
from kcub_num.kernels._kernel import KINDS, Kernel
from kcub_num.studies._sweep import with_alpha
from kcub_num.support._checks import parse_exact

_FLAGS = {"gamma": ("gamma", "decay", "order", "gamma_file"), "measure": ("law",)}  # by field
_SYMBOLS = {"alpha": "α", "nu": "ν"}


@dataclass
class Spaces:
    """The flags that describe a kernel, as they were given."""

    kernel_name: str | None
    kernel_formula: str | None
    alpha: int
    nu: str | None
    lengths: str | None
    anchor: str | None
    law: str | None
    gamma: str | None
    decay: str | None
    order: str | None
    gamma_file: Path | None
    _used: set[str] = field(default_factory=set, init=False)

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Spaces":
        """From all those of a command, which names them as here."""
        return cls(**{name: arguments[name] for name in inspect.signature(cls).parameters})

    @property
    def sets_dim(self) -> bool:
        """Whether a list or a file says how many coordinates there are."""
        return self.gamma_file is not None or "," in f"{self.gamma}{self.lengths}"

    def main(self, dim: int | None, z: str | None) -> Kernel:
        """That of --kernel or --kernel-formula."""
        opt.at_most_one(kernel=self.kernel_name, kernel_formula=self.kernel_formula)
        if dim is None and "," in (self.lengths or ""):
            dim = len(opt.numbers(self.lengths or "", "--lengths"))
        gamma = opt.gammas(dim, z, self.gamma, self.decay, self.order, self.gamma_file)
        self._gamma = gamma
        if self.kernel_formula is None:
            return self._built(self.kernel_name or "sobolev", gamma)
        self._used |= {*_FLAGS["gamma"]}
        return kc.FormulaKernel(self.kernel_formula, "x", "y", gamma)

    def other(self, text: str, kernel: Kernel) -> Kernel:
        """An item of --measure: an α, or a name with its α or ν; then perhaps :FILE of gammas."""
        label, _, path = text.strip().partition(":")
        gamma = kc.read_gamma(path) if path else self._gamma
        if re.fullmatch(r"[^A-Za-z]*", label):
            space = with_alpha(kernel, opt.count(label, "--measure"))
            return space.from_arguments(**space.arguments | {"gamma": gamma}) if path else space
        if label == kernel.label and not path:
            return kernel
        parts = re.fullmatch(r"([A-Za-z]+)([\d./]+)", label)
        name, smoothness = parts.groups() if parts else (label, None)
        return self._built("sobolev" if name == "H" else name, gamma, smoothness)

    def _built(self, name: str, gamma: Gamma, smoothness: str | None = None) -> Kernel:
        if name not in KINDS:
            name = {known.lower(): known for known in kinds()}.get(name.lower(), name)
        if name == "formula":
            raise ValueError("give the formula with --kernel-formula")
        kind, arguments = kind_named(name), {}
        for key in inspect.signature(kind).parameters:
            self._used |= {*_FLAGS.get(key, [key])}
            if (value := self._value(key, name, gamma, smoothness)) is not None:
                arguments[key] = value
        return kind(**arguments)

    def _value(self, key: str, name: str, gamma: Gamma, smoothness: str | None) -> Any:
        if key == "alpha":
            return opt.count(smoothness, "--measure") if smoothness else self.alpha
        if key == "nu":
            return parse_exact(smoothness or self.nu or "3/2", "--nu")
        if key == "anchor":
            return parse_exact(self.anchor or "0", "--anchor")
        if key == "lengths":
            lengths = opt.numbers(self.lengths or "1", "--lengths")
            if len(lengths) not in (1, gamma.dim):
                raise ValueError(f"--lengths has {len(lengths)} values, but s = {gamma.dim}")
            return lengths * (gamma.dim // len(lengths))
        return {"gamma": gamma, "dim": gamma.dim, "method": name, "measure": self.law}.get(key)

    def refuse_unused(self, kernel: Kernel) -> None:
        """A flag that no kernel took would be ignored in silence."""
        given = vars(self) | {"alpha": None if self.alpha == 1 else self.alpha}
        for flag in "alpha", "nu", "lengths", "anchor", "law", *_FLAGS["gamma"]:
            if given[flag] is not None and flag not in self._used:
                raise ValueError(
                    f"--{flag.replace('_', '-')} does not go with the kernel {name_of(kernel)}"
                )


def name_of(kernel: Kernel) -> str:
    """As --kernel has it."""
    return kernel.label if kernel.label in kernel.names else kernel.names[0]


def describe(kernel: Kernel) -> str:
    """In a few words."""
    words = [] if name_of(kernel) in ("sobolev", "formula") else [name_of(kernel)]
    for key, value in kernel.arguments.items():
        if key == "gamma":
            words.append(f"{type(value).__name__} gammas")
        elif key == "measure":
            words.append(f"{value} measure")
        elif key == "formula":
            words.append(f"η = {value}")
        elif key != "dim" and isinstance(value, int | Fraction):
            words.append(f"{_SYMBOLS.get(key, key)} = {value}")
    return ", ".join(words)
