"""Every method, by name. Importing this loads neither torch nor Lightning."""

from __future__ import annotations

import inspect
import pkgutil
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from texnets.config.defaults import DEFAULT_PRESET
from texnets.config.loading import INHERITED_PRESETS, ConfigSource, Overrides, build_config
from texnets.config.schema import MethodConfig
from texnets.errors import TexnetsError, notice, suggest

if TYPE_CHECKING:
    from texnets.neural.config import NetConfig
    from texnets.training.module import TextureModule

    ModuleClass = type[TextureModule[MethodConfig]]


ENTRY_POINTS = "texnets.methods"
Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    config: str | type[MethodConfig]
    """Its config dataclass. A built-in one is named, as "file:Class" under texnets."""
    module: str | ModuleClass
    """Its LightningModule, likewise."""
    trains: bool = False
    """Whether it makes a model, rather than one picture."""

    def config_class(self) -> type[MethodConfig]:
        return _resolved(self.config)

    def module_class(self) -> ModuleClass:
        return _resolved(self.module)


def _resolved(entry: str | Class) -> Class:
    found: Class = pkgutil.resolve_name(f"texnets.{entry}") if isinstance(entry, str) else entry
    return found


_METHODS = [
    Method(
        "ot-net",
        "A generator trained by multiscale semi-discrete optimal transport (Houdard).",
        "neural.config:NetConfig",
        "neural.module:OTNet",
        trains=True,
    ),
    Method(
        "ot-map",
        "Quality photo alone, in seconds: a map into the exemplar, found by transport and cuts.",
        "patchmap.config:MapConfig",
        "patchmap.module:OTMap",
        trains=True,
    ),
    Method(
        "gram-net",
        "A generator trained on Gram matrices of deep features (Ulyanov).",
        "neural.config:NetConfig",
        "neural.gram_net:GramNet",
        trains=True,
    ),
    Method(
        "gram-random-net",
        "A generator trained on Gram matrices of random filters.",
        "neural.config:NetConfig",
        "neural.gram_net:GramRandomNet",
        trains=True,
    ),
    Method(
        "texto",
        "Semi-discrete transport maps on the patches of a Gaussian field (Galerne).",
        "baselines.texto.config:TextoConfig",
        "baselines.texto.module:Texto",
        trains=True,
    ),
    Method(
        "gaussian",
        "A Gaussian field with the exemplar's mean and covariance (ADSN).",
        "baselines.gaussian.config:GaussianConfig",
        "baselines.gaussian.module:Gaussian",
        trains=True,
    ),
    Method(
        "ot-pixel",
        "Multiscale optimal transport, optimised on the pixels (Houdard).",
        "baselines.pixel.config:OTPixelConfig",
        "baselines.pixel.module:OTPixel",
    ),
    Method(
        "sinkhorn",
        "Patch averaging with near-permutations from Sinkhorn's plan (Webster).",
        "baselines.matching.config:MatchingConfig",
        "baselines.matching.module:Sinkhorn",
    ),
    Method(
        "bidirectional",
        "Patch averaging with matches in both directions.",
        "baselines.matching.config:MatchingConfig",
        "baselines.matching.module:Bidirectional",
    ),
    Method(
        "nearest",
        "Patch averaging with nearest neighbours (Kwatra).",
        "baselines.matching.config:MatchingConfig",
        "baselines.matching.module:Nearest",
    ),
    Method(
        "gram-random",
        "Gram matrices of random filters, optimised on the pixels (Webster).",
        "baselines.gram.config:GramConfig",
        "baselines.gram.module:GramRandom",
    ),
    Method(
        "gram-vgg",
        "Gram matrices of deep features, optimised on the pixels (Gatys).",
        "baselines.gram.config:GramConfig",
        "baselines.gram.module:GramVGG",
    ),
    Method(
        "quilt",
        "Image quilting: copied patches, joined along their best cuts (Raad and Galerne).",
        "baselines.quilt.config:QuiltConfig",
        "baselines.quilt.module:Quilt",
    ),
]


class _Registry(Mapping[str, Method]):
    """Other packages' methods are imported only for a full list, or for a name that is not here."""

    def __init__(self) -> None:
        self.known = {method.name: method for method in _METHODS}
        self._searched = False

    def _all(self) -> dict[str, Method]:
        if not self._searched:
            from importlib.metadata import entry_points

            self._searched = True
            for entry in entry_points(group=ENTRY_POINTS):
                try:
                    register_method(entry.name, entry.load())
                except Exception as error:  # one broken package must not cost the other methods
                    notice(f"The method {entry.name} ({entry.value}) is left out: {error}")
        return self.known

    def __getitem__(self, name: str) -> Method:
        return self.known.get(name) or self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())


METHODS = _Registry()


def register_method(name: str, module: type[Any]) -> None:
    """Adds a method to `train`, `synth`, `methods` and `compare`.

    `module` derives from `ImageModule`, if it makes one picture, or from a method that makes a
    model, such as `OTNet`, whose presets it then has too. Its docstring's first line is its
    summary. A package does the same with an entry point in the group "texnets.methods".
    """
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)) or name == "all":
        raise TexnetsError(f"A method cannot be called {name!r}. Use letters, digits, - and _.")
    if any(name == method.name for method in _METHODS):
        raise TexnetsError(f"{name} is a built-in method. Choose another name.")
    trains = hasattr(module, "to_model")
    if not (
        isinstance(module, type)
        and hasattr(module, "config_class")
        and (trains or hasattr(module, "result"))
    ):
        raise TexnetsError(
            f"{module!r} is not a method. Give a subclass of texnets.ImageModule or texnets.OTNet."
        )
    summary = inspect.cleandoc(module.__doc__ or module.__name__).partition("\n")[0]
    for method in _METHODS:
        if any(vars(base).get("method") == method.name for base in module.__mro__):
            INHERITED_PRESETS[name] = method.name
    if vars(module).get("method", name) != name:  # it keeps the name that it has
        module = type(module.__name__, (module,), {"__module__": module.__module__})
    module.method = name
    METHODS.known[name] = Method(name, summary, module.config_class, module, trains)


def method_name(method: str | type[Any]) -> str:
    """The name of a method that is given by name or as a class, which is registered if need be."""
    if isinstance(method, str):
        return method
    name = str(getattr(method, "__dict__", {}).get("method", getattr(method, "__name__", "own")))
    if name not in METHODS or METHODS[name].module_class() is not method:
        register_method(name, method)
    return name


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise TexnetsError(f"Unknown method '{name}'. {suggest(str(name), METHODS)}")
    return METHODS[name]


def module_class(method: str) -> ModuleClass:
    """A method's LightningModule class, for use under your own Trainer."""
    return find_method(method).module_class()


@overload
def load_config(
    method: Literal["ot-net", "gram-net", "gram-random-net"],
    *,
    preset: str = ...,
    config: ConfigSource = ...,
    overrides: Overrides = ...,
) -> NetConfig: ...
@overload
def load_config(
    method: str, *, preset: str = ..., config: ConfigSource = ..., overrides: Overrides = ...
) -> MethodConfig: ...
def load_config(
    method: str,
    *,
    preset: str = DEFAULT_PRESET,
    config: ConfigSource = None,
    overrides: Overrides = (),
) -> MethodConfig:
    """A method's checked settings: its defaults, then `preset`, `config` and `overrides`."""
    return build_config(method, find_method(method).config_class(), preset, config, overrides)
