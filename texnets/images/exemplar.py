"""The exemplar: an image or a material, as one array of channels."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from texnets.errors import TexnetsError, notice
from texnets.images import prepare
from texnets.images.codecs.decode import decode
from texnets.images.guides import picked, read_guide
from texnets.images.layout import Layout
from texnets.images.masks import as_mask, read_mask
from texnets.images.materials.roles import Overrides, as_lone_image, describe
from texnets.images.materials.sources import FileSet, gather, open_files
from texnets.images.materials.unify import simplify, unify
from texnets.images.materials.vocabulary import USABLE
from texnets.images.profiles import in_srgb
from texnets.images.raster import Raster, to_float

if TYPE_CHECKING:
    from PIL.Image import Image


@dataclass(frozen=True, eq=False)
class Exemplar:
    pixels: np.ndarray = field(repr=False)
    """HxWxC float32; 0..1 for integer files."""
    layout: Layout
    mask: np.ndarray | None = field(default=None, repr=False)
    """HxW bool, True where the pixels may be used; None if all may."""
    name: str = "array"
    files: tuple[Path, ...] = ()
    """Every file that it was read from, its mask included. No output may replace these."""
    taken_for: dict[str, str] = field(default_factory=dict, repr=False)
    """What each map's file was taken for, in words."""
    guide: np.ndarray | None = field(default=None, repr=False)
    """HxWx4 uint8, RGBA: what is where in it."""
    rare: np.ndarray | None = field(default=None, repr=False)
    """HxW bool, True on landmarks that should seldom appear; None if none is marked."""
    uncropped_width: float | None = None
    """The width of the whole image, in this exemplar's pixels, if it was cropped."""


ImageInput: TypeAlias = Union[str, os.PathLike[str], np.ndarray, "Image", Exemplar]


@dataclass(frozen=True, eq=False)
class _Draft:
    """An exemplar whose maps are still apart."""

    maps: list[Raster]
    name: str
    files: tuple[Path, ...] = ()
    mask: np.ndarray | None = None
    taken_for: dict[str, str] = field(default_factory=dict)
    guide: np.ndarray | None = None
    rare: np.ndarray | None = None
    uncropped_width: float | None = None


_LITTLE_KEPT = 1 / 3
_CARRIED = ("name", "files", "mask", "taken_for", "guide", "rare", "uncropped_width")
"""The fields that a draft and an exemplar share."""


def read_exemplar(source: ImageInput) -> Exemplar:
    """Read an image file, a material, a zip, an array or a PIL image, channel for channel."""
    if isinstance(source, Exemplar):
        return source
    try:
        draft = _resized(_open(gather([source])[0], Overrides()), None)
        return _assemble([draft], [draft.maps])[0]
    except MemoryError:
        raise _out_of_memory([source]) from None


def read_exemplars(
    sources: ImageInput | Sequence[ImageInput],
    *,
    mask: ImageInput | Sequence[ImageInput | None] | None = None,
    resize: str | int | None = None,
    crop: str | None = None,
    even_lighting: bool = False,
    roles: Mapping[str, str] | None = None,
    guide: ImageInput | Sequence[ImageInput] | None = None,
    rare: ImageInput | Sequence[ImageInput | None] | None = None,
) -> list[Exemplar]:
    """Read examples of one texture, ready for synthesis and all with the same layout.

    Files that are the maps of one material make one exemplar. `roles` corrects what a file is
    taken for, by its name or its suffix: {"Fuzz": "roughness", "*_old.png": "ignore"}.

    `guide` is a picture of what is where (one for all, or one each), and is stretched to fit.
    `rare` is a mask (one for all, or one each) whose white marks landmarks to show seldom.

    The steps are mask (white = use; one for all, or one each), crop, resize, even lighting.
    A material's NAME_Usable is a mask too, and only what both allow is used. Colours that have
    an ICC profile are converted to sRGB.
    Files' redundant channels (opaque alpha, grey saved as RGB) are left out of the pixels and
    noted in the layout, so that writing restores them.
    """
    overrides = Overrides(roles)
    given = gather(_as_list(sources), overrides)
    if not given:
        raise TexnetsError("No exemplar was given. Give an image or a material folder.")
    masks, guides = _one_each(mask, len(given), "mask"), _one_each(guide, len(given), "guide")
    marks = _one_each(rare, len(given), "rare mask")
    try:
        drafts = []
        for source, own_mask, own_guide, own_rare in zip(given, masks, guides, marks, strict=True):
            draft = _guided(_masked(_open(source, overrides), own_mask), own_guide)
            draft = _cropped(_marked_rare(draft, own_rare), crop)
            draft = replace(draft, maps=[in_srgb(raster, draft.name) for raster in draft.maps])
            draft = _resized(draft, resize)
            drafts.append(_evenly_lit(draft) if even_lighting else draft)
        overrides.check_all_used()
        maps = unify([draft.name for draft in drafts], [draft.maps for draft in drafts])
        if all(isinstance(source, str | os.PathLike) for source in given):
            maps = simplify(maps)
        return _assemble(drafts, maps)
    except MemoryError:
        raise _out_of_memory(given) from None


def _one_each(given: object, count: int, what: str) -> list[Any]:
    items = _as_list(given) or [None]
    if len(items) not in (1, count):
        raise TexnetsError(
            f"There are {len(items)} {what}s for {count} exemplar(s). "
            f"Give one {what} for all, or one for each."
        )
    return items * (count // len(items))


def _as_list(items: object) -> list[Any]:
    several = isinstance(items, Sequence) and not isinstance(items, str | bytes)
    return list(items) if several and isinstance(items, Sequence) else [items]


def _open(source: ImageInput, overrides: Overrides) -> _Draft:
    if isinstance(source, Exemplar):
        maps = [Raster(source.pixels[..., part], entry) for entry, part in source.layout.slices()]
        return _Draft(maps, **{name: getattr(source, name) for name in _CARRIED})
    if not isinstance(source, FileSet):
        raster = as_lone_image(decode(source), None, overrides)
        return _Draft([raster], "array" if isinstance(source, np.ndarray) else "image")
    opened = open_files(source, overrides)
    taken_for: dict[str, str] = {}
    maps, usable = [], None
    for file, raster in opened.maps:
        if (raster.layout.suffix.lower(), raster.layout.kind) == (USABLE, "data"):
            usable = as_mask(raster) >= 0.5
            taken_for[file] = f"mask: {usable.mean():.0%} is used"
            continue
        maps.append(raster)
        words = describe(raster.layout)
        taken_for[file] = f"{taken_for[file]}; {words} in blue" if file in taken_for else words
    # The name goes into models and reports, which cannot hold the bytes of a legacy encoding.
    name = re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", opened.name)
    if not maps:
        raise TexnetsError(f"{source} holds a mask but no map. Put the photo beside it.")
    draft = _Draft(maps, name, opened.files, taken_for=taken_for)
    return draft if usable is None else _with_mask(draft, usable)


def _masked(draft: _Draft, source: ImageInput | None) -> _Draft:
    if source is None:
        return draft
    mask = read_mask(source, *draft.maps[0].size) >= 0.5
    if 0 < mask.mean() < _LITTLE_KEPT:
        notice(
            f"The mask keeps only {mask.mean():.1%} of {draft.name}. White is what the texture is "
            "made of: a mask that marks a blemish, as inpaint's does, must be inverted."
        )
    mask = mask if draft.mask is None else mask & draft.mask
    return _with_mask(_also_read(draft, source), mask)


def _marked_rare(draft: _Draft, source: ImageInput | None) -> _Draft:
    if source is None:
        return draft
    rare = read_mask(source, *draft.maps[0].size) >= 0.5
    if rare.all():
        raise TexnetsError(
            f"The rare mask marks all of {draft.name}. Paint only the landmarks in white."
        )
    if not rare.any():
        notice(f"The rare mask marks nothing of {draft.name}: it has no white.")
    return replace(_also_read(draft, source), rare=rare if rare.any() else None)


def _also_read(draft: _Draft, source: ImageInput) -> _Draft:
    own_file = (Path(source),) if isinstance(source, str | os.PathLike) else ()
    return replace(draft, files=draft.files + own_file)


def _guided(draft: _Draft, source: ImageInput | None) -> _Draft:
    if source is None:
        return draft
    guide, size = np.rint(read_guide(source) * 255).astype(np.uint8), draft.maps[0].size
    if not 0.9 < guide.shape[1] * size[1] / (len(guide) * size[0]) < 1.1:
        notice(
            f"The guide is {guide.shape[1]}x{len(guide)} and {draft.name} is {size[0]}x{size[1]}, "
            "so the guide is stretched out of shape."
        )
    return replace(_also_read(draft, source), guide=picked(guide, *size))


def _cropped(draft: _Draft, crop: str | None) -> _Draft:
    if crop is None:
        return draft
    window = prepare.crop_window(crop, draft.name, *draft.maps[0].size)
    draft = replace(draft, uncropped_width=draft.uncropped_width or draft.maps[0].size[0])
    draft = replace(draft, maps=[Raster(m.values[window], m.layout) for m in draft.maps])
    draft = draft if draft.guide is None else replace(draft, guide=draft.guide[window])
    if draft.rare is not None:
        draft = replace(draft, rare=draft.rare[window].copy() if draft.rare[window].any() else None)
    return draft if draft.mask is None else _with_mask(draft, draft.mask[window])


def _resized(draft: _Draft, resize: str | int | None) -> _Draft:
    """The draft in float32, at the size asked for."""
    old = draft.maps[0].size
    size = old if resize is None else prepare.resized_size(resize, *old)
    if size == old:
        return replace(draft, maps=[Raster(to_float(m.values), m.layout) for m in draft.maps])
    maps, opacity = [], _opacity(draft)
    for raster in draft.maps:
        is_opacity = [content == "opacity" for content in raster.layout.holds]
        values = prepare.resize_map(raster.values, size, draft.mask, opacity, is_opacity)
        if raster.layout.role == "normal":  # averaging shortens normals
            values = Layout((raster.layout,)).clip(values)
        maps.append(Raster(values, raster.layout))
    guide = None if draft.guide is None else picked(draft.guide, *size)
    rare = None if draft.rare is None else prepare.resize_marks(draft.rare, size)
    whole = draft.uncropped_width and draft.uncropped_width * size[0] / old[0]
    draft = replace(draft, maps=maps, guide=guide, rare=rare, uncropped_width=whole)
    return draft if draft.mask is None else _with_mask(draft, prepare.resize_mask(draft.mask, size))


def _opacity(draft: _Draft) -> np.ndarray | None:
    """HxW float32, or None unless the exemplar is partly transparent."""
    for raster in draft.maps:
        if "opacity" in raster.layout.holds:
            opacity = to_float(raster.values[..., raster.layout.holds.index("opacity")]).clip(0, 1)
            if np.ptp(opacity) > 0:
                return opacity
    return None


def _evenly_lit(draft: _Draft) -> _Draft:
    lit, opacity = draft.mask, _opacity(draft)
    if opacity is not None:  # what lies under transparent pixels says nothing of the light
        visible = opacity > 0 if lit is None else lit & (opacity > 0)
        lit = visible if visible.any() else lit
    for raster in draft.maps:  # in place: `_resized` made these arrays
        if raster.layout.role == "colour":
            colour = raster.values[..., : raster.layout.colours]
            colour[...] = prepare.even_light(colour, lit)
    return draft


def _with_mask(draft: _Draft, mask: np.ndarray) -> _Draft:
    if not mask.any():
        raise TexnetsError(
            f"The mask leaves nothing of {draft.name}. Paint the parts to use in white."
        )
    return replace(draft, mask=None if mask.all() else np.ascontiguousarray(mask))


def _assemble(drafts: list[_Draft], maps: list[list[Raster]]) -> list[Exemplar]:
    """Stack each exemplar's maps, under one layout whose bounds hold them all."""
    entries = []
    for column in zip(*maps, strict=True):
        entry = column[0].layout
        if entry.is_float:
            low = min(entry.low, *(float(raster.values.min()) for raster in column))
            high = max(entry.high, *(float(raster.values.max()) for raster in column))
            entry = replace(entry, low=low, high=high)
        entries.append(entry)
    layout = Layout(tuple(entries))
    exemplars = []
    for draft, own in zip(drafts, maps, strict=True):
        arrays = [raster.values for raster in own]
        pixels = np.ascontiguousarray(arrays[0] if len(own) == 1 else np.concatenate(arrays, -1))
        carried = {name: getattr(draft, name) for name in _CARRIED}
        exemplars.append(Exemplar(pixels, layout, **carried))
    return exemplars


def _out_of_memory(sources: Sequence[ImageInput]) -> TexnetsError:
    names = ", ".join(str(s) for s in sources if isinstance(s, str | os.PathLike))
    return TexnetsError(
        f"Not enough memory to hold {names or 'the exemplar'}. Use --crop or --resize."
    )
