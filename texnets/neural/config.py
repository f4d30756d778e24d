"""The settings of the methods that train a generator: ot-net, gram-net and gram-random-net."""

from __future__ import annotations

from dataclasses import dataclass, field

from texnets.config.schema import MethodConfig, setting
from texnets.errors import TexnetsError
from texnets.losses.config import DualConfig, FeatureConfig, LossConfig
from texnets.patchmap.config import MapConfig


@dataclass
class GeneratorConfig:
    architecture: str = setting("pyramid", choices=("pyramid", "ulyanov"))
    """pyramid is this project's network; ulyanov is the papers', which has a fixed shape."""
    widths: list[int] = setting([48, 48, 48, 48, 48, 32], 1, 512)
    """The pyramid's channels at each level, from the coarsest to half resolution. A sketcher
    takes the place of all but the last three."""
    noise_channels: int = setting(4, 1, 64)
    """Fresh noise at each level of the pyramid."""
    points: bool = setting(True, formerly=False)
    """Without a sketcher, feed the pyramid scattered points on which to centre small objects."""
    lean: bool = setting(True, formerly=False)
    """Give the finest level one convolution and fewer inputs, which samples faster."""
    shuffle: bool = setting(True, formerly=False)
    """After a sketcher, learn the first enlargement, which draws finer outlines."""
    smooth: bool = True
    """Upsample bilinearly, not by nearest neighbour."""
    calibrate: bool = True
    """After training, correct the last layer to the exemplar's colour mean and covariance."""
    working_size: int = setting(256, 0, 16384)
    """An exemplar much larger than this is learnt at about this size, and a second, smaller
    network adds the finer octaves. 0 learns every exemplar at full size."""


@dataclass
class SketcherConfig:
    """The sketcher: transport layers that arrange objects for the pyramid to draw. A regular
    pattern has its lattice instead, and a fine grain needs none."""

    layers: list[int] = setting([4, 6, 3], 1, 16, formerly=[])
    """How many at each level, from the coarsest to cells of 16 pixels. [] for no sketcher."""
    entries: int = setting(1280, 16, 2048, formerly=768)
    """The most entries in a level's codebook."""
    copies: int = setting(2, 0, 4, formerly=0)
    """Zoomed and tilted copies of the exemplar that join the codebooks, as far as `entries` leaves
    room. More repeat less from afar, and draw objects less well."""
    least_share: float = setting(0.08, 0, 1, formerly=0.15)
    """A sketcher is used if means over 16x16 pixels hold this share of the exemplar's variance."""
    size: int = setting(48, 4, 128, formerly=48)
    """The numbers in an entry."""
    sketch: int = setting(20, 1, 32, formerly=12)
    """The numbers that the pyramid is told about each square of 8x8 pixels."""
    plain: float = setting(0.7, 0, 2, formerly=0.0)
    """Entries that differ from their surroundings by less than this are drawn partly by lot, so
    that bare ground is not one motif on a grid. Unrelated places differ by 2."""
    balance: bool = setting(False, formerly=True)
    """Use all entries equally in every layer. Otherwise, after the first, an entry may take twice
    its share, which keeps large objects whole more often."""


@dataclass
class OptimizerConfig:
    name: str = setting("muon", choices=("muon", "adam"))
    """With muon, the hidden kernels take orthogonalised momentum steps and the rest Adam steps."""
    learning_rate: float = setting(0.005, 0)
    """Adam's peak learning rate."""
    muon_rate: float = setting(0.06, 0)
    """Muon's peak learning rate."""
    momentum: float = setting(0.8, 0, 0.99, formerly=0.9)
    """Muon's momentum."""
    whiten: bool = setting(True, formerly=False)
    """Whiten each kernel's inputs before Muon's step, so that it learns in fewer steps."""
    warmup: int = setting(20, 0)
    """Steps over which the rates rise."""
    decay: float = setting(0.7, 0, 1)
    """The last share of the run, over which they fall to zero."""
    clip: float = setting(5.0, 0)
    """The largest gradient norm; 0 for any."""


@dataclass
class FinishConfig:
    """Whether to fit `--quality photo`. The other keys remain so that older configs load."""

    enabled: bool = True
    """Store the photo quality. Without it, the model holds none of the exemplar's pixels."""
    patch_sizes: list[int] = setting([64, 48, 32, 16], 2, 128)
    """No effect."""
    strides: list[int] = setting([32, 16, 16, 8], 1, 32)
    """No effect."""
    dual_steps: int = setting(8, 0, 1000)
    """No effect."""
    stretch: float = setting(1.15, 0.5, 2)
    """No effect."""
    coherence: float = setting(0.4, 0, 0.95)
    """No effect."""


@dataclass
class NetConfig(MethodConfig):
    steps: int = setting(760, 1)
    """Steps of the generator, each on one crop."""
    crop: int = setting(128, 16, 2048)
    """The side of the picture that is generated at each step."""
    precision: str = setting("auto", choices=("auto", "float32", "bfloat16"))
    """auto is bfloat16 where the processor has instructions for it."""
    mixable: bool = setting(False, formerly=False)
    """Learn each of 2 to 8 exemplars as a texture of its own, in one generator that takes their
    mix as an input. By default `steps` then grows with their number, and no map is stored."""
    network: GeneratorConfig = field(default_factory=GeneratorConfig)
    layout: SketcherConfig = field(default_factory=SketcherConfig)
    optimizer: OptimizerConfig = field(default_factory=OptimizerConfig)
    loss: LossConfig = field(default_factory=LossConfig)
    dual: DualConfig = field(default_factory=DualConfig)
    features: FeatureConfig = field(default_factory=FeatureConfig)
    finish: FinishConfig = field(default_factory=FinishConfig)
    photo: MapConfig = field(default_factory=MapConfig)

    def check(self) -> None:
        loss = self.loss
        if not 1 <= len(self.network.widths) <= 8:
            raise TexnetsError(f"network.widths is {self.network.widths}; give 1 to 8 widths.")
        if self.mixable and len(self.network.widths) < 2:
            raise TexnetsError("A mixable generator needs at least two network.widths.")
        if len(self.layout.layers) > 4:
            raise TexnetsError(f"layout.layers is {self.layout.layers}; give at most 4 levels.")
        if not (loss.ot or loss.moments or loss.colour or loss.sliced or loss.uses_features):
            raise TexnetsError("Every loss term has weight 0. Set one, such as loss.ot=1.")
        for name in ("moment_layers", "ot_layers"):
            if max(layers := getattr(self.features, name), default=0) > self.features.blocks:
                raise TexnetsError(
                    f"features.{name} is {layers}, but features.blocks is {self.features.blocks}. "
                    "Run more blocks, or name earlier layers."
                )
        if self.features.weights and self.features.backbone != "vgg19":
            raise TexnetsError("features.weights is for VGG-19. Add features.backbone=vgg19.")
