"""The words that libraries, engines and painting tools use for maps, and what each means.

A map's *kind* lists what it holds, joined by "+": "gloss", "normal-dx", "colour+height",
"occlusion+roughness+metalness". Colours and normals fill R, G and B; the others one channel each.
Only "normal+occlusion+height" and its like name blue and then alpha; see `normals`.
"""

from __future__ import annotations

import re
from functools import lru_cache

# Every pattern is matched against a word in lower case, with its separators removed.
_NORMAL = r"(tangent(space)?)?(normal[se]?|norm?|nrml?|nmp?l?|nmap|ddn|nohq)(16)?"
_GL, _DX = r"(o?gl|opengl|yup|yplus|unity)", r"(dx|directx|d3d|ydown|yminus|unreal|ue[45]?)"
_PARTS = {
    "colour": r"(base|diffuse|albedo)?(colou?r|col|clr)|alb(edo)?|dif{1,2}(use)?|base|maintex|bc",
    "normal": _NORMAL,
    "normal-gl": rf"({_NORMAL}|n)(map)?{_GL}|(o?gl|opengl){_NORMAL}",
    "normal-dx": rf"({_NORMAL}|n)(map)?{_DX}|(dx|directx){_NORMAL}",
    "roughness": r"(specular)?rough(ness)?|rgh|ro?ug|rou",
    "gloss": r"gloss(iness|y)?|gls|smooth(ness)?",
    "metalness": r"(base)?metal(l?ness|l?ic)?|met|mtl",
    "height": r"(height|hei|hgt|ht|disp(l|lace(ment)?)?|dsp|dp|bump|bmp|depth|parallax)(16|32)?",
    "occlusion": r"(mixed)?ao|(ambient|amb)?(occlusion|occl?)|ambient",
    "opacity": r"opacity(mask)?|opa?c|alpha(mask)?|mask|transparency|cutout",
    "emission": r"(emissi(on|ve)|emit|emis{1,2}|emm|glow|(self)?illum(ination)?)(colou?r)?",
    "specular": r"spec(ular)?(level|colou?r|ity)?|spc|refl(ect(ion|ance|ivity)?)?|f0",
}
PARTS = (*_PARTS, "translucency", "data")
_WIDE = ("colour", "normal", "normal-gl", "normal-dx")

# Packed maps whose names do not give the order of their channels.
_PACKED = {
    r"metal(l?ic|ness)?rough(ness)?": "data+roughness+metalness",  # glTF
    r"metal(l?ic|ness)?(smooth(ness)?|gloss(iness)?)": "metalness+data+data+gloss",  # Unity
    r"spec(ular)?(smoothness|gloss(iness)?)": "specular+specular+specular+gloss",
    r"maskmap": "metalness+occlusion+data+gloss",  # Unity's HDRP
    r"(alphamasked|coloropacity|bca|bc?o)": "colour+opacity",
    r"ddna": "normal+gloss",  # CryEngine
    r"bch": "colour+height",
    r"bcr": "colour+roughness",
    r"nao": "normal+occlusion",
    r"na?oh": "normal+occlusion+height",
    r"nra?o": "normal+roughness+occlusion",
    r"mr": "metalness+roughness",  # or glTF's order, which the pixels show
    r"rm": "roughness+metalness",
}
_ACRONYM = (
    r"(ao?|o)?rm(h|dp?|e)?|(rm|mr)(ao?|o)(h|dp?)?|(rm|mr)dp|(ao?|o)r(dp?|h|t)|rhao?|dpr(f|ao?|o)?"
    r"|dro|(ao?|o)mr"
)
_INITIALS = {"a": "occlusion", "o": "occlusion", "r": "roughness", "m": "metalness"}
_INITIALS |= {"d": "height", "h": "height", "t": "translucency", "e": "data", "f": "data"}
_LETTERS = {"n": "normal", "r": "roughness", "m": "metalness", "h": "height", "o": "occlusion"}
_LETTERS |= {"e": "emission", "s": "specular", "g": "gloss", "c": "colour"}
COLOUR_OR = {"d": "height", "a": "data", "b": "height"}
"""Letters that mean the colour (diffuse, albedo, base), or this if another map is the colour."""

USABLE = "usable"
"""Names the mask that `prepare` writes, which is read with a material but is none of its maps."""

_LAYER = (
    r"(clear)?coat|sheen|fuzz|detail|subsurface|sss|scatter(ing)?|transmissi(on|ve)|translucen(cy|t)"
    r"|anisotrop(y|ic)|bent|world(space)?|object(space)?|vector"
)
_OTHER = (
    r"cavity|cav|curv(ature)?|thickness|position|(material|mat|colou?r)?id|(specular)?ior|flow"
    rf"|refraction|roughao|(brush|paint|edge|dirt|wear)?masks|packed|{USABLE}"
)
_ASPECT = r"level|angle|rotation|strength|weight|amount|radius|tint"
_EVERYDAY = (
    r"(metal|rough|smooth|glossy?|mask|bump)+|met|base|glow|depth|ambient|ar[mt]|alpha|cutout"
    r"|transparency|(clear)?coat.*|sheen|fuzz|detail.*|bent|world|object|vector|flow|packed|..?"
)


def squeeze(word: str) -> str:
    return re.sub(r"[-_. ]", "", word).lower()


@lru_cache(maxsize=4096)
def kind_of(word: str) -> str | None:
    """The kind of map that `word` names, such as "normal-gl" for "nor_gl"; None if unknown."""
    word = squeeze(word)
    short = re.sub(r"(?<=.)(map|tex(ture)?)$", "", word)
    for pattern, kind in _PACKED.items():
        if re.fullmatch(pattern, word) or re.fullmatch(pattern, short):
            return kind
    if len(word) == 1:
        return "colour" if word in COLOUR_OR else _LETTERS.get(word)
    if part := _part(word) or _part(short):
        return part
    if re.fullmatch(_ACRONYM, short) and len(short) > 2:
        letters = re.findall(r"ao|dp|.", short)
        return "+".join(_INITIALS[letter[0]] for letter in letters)
    layer = re.match(_LAYER, short)
    aspect = short[layer.end() :] if layer else None
    if aspect is not None and (not aspect or _part(aspect) or re.fullmatch(_ASPECT, aspect)):
        return "data"
    if re.fullmatch(_OTHER, short):
        return "data"
    parts = _split(short)
    return "+".join(parts) if parts and is_kind("+".join(parts)) else None


def parse_kind(text: str) -> str | None:
    """The kind that a user's own words name, such as "ORM" or "colour+height"."""
    kind = "+".join(p if p in PARTS else kind_of(p) or "?" for p in text.strip().lower().split("+"))
    return kind if is_kind(kind) else None


def is_everyday(word: str) -> bool:
    """Whether a photo's name might well end in this map's word, as "rusty_metal" does."""
    word = squeeze(word)
    return word not in ("n", "ao", "bc", "bo", "mr") and re.fullmatch(_EVERYDAY, word) is not None


def is_kind(kind: str) -> bool:
    first, *rest = parts = kind.split("+")
    most = 1 if first == "colour" else 2 if first in _WIDE else 3
    fits = len(rest) <= most and not set(rest) & set(_WIDE)
    return fits and set(parts) <= set(PARTS)


def role_of(kind: str) -> str:
    """The role that decides how a map of this kind is stacked and finished."""
    first, *rest = kind.split("+")
    if first in _WIDE:
        return first.partition("-")[0]
    return "data" if rest or first in ("gloss", "specular", "translucency") else first


def slots(kind: str) -> tuple[str, ...]:
    """What R, G, B and A hold in a map of this kind."""
    first, *rest = parts = kind.split("+")
    if first in _WIDE or not rest:
        last = rest[-1] if rest else "opacity" if first == "colour" else "data"
        return (*[first.partition("-")[0]] * 3, last)
    return (*parts, "data", "data")[:4]


def _part(word: str) -> str | None:
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, word)), None)


def _split(word: str, most: int = 4) -> list[str] | None:
    """ "albht" as ["colour", "height"]."""
    if part := _part(word):
        return [part]
    for cut in range(min(len(word) - 2, 20), 1, -1) if most > 1 else ():
        if (first := _part(word[:cut])) and (rest := _split(word[cut:], most - 1)):
            return None if first in rest else [first, *rest]
    return None
