"""How near `texnets prepare` comes to the truth, on scans photographed with a known tilt and light.

The scans are the folders `scans/*`, `more_scans/*` and `materials/*` under TEXNETS_TEST_DATA.
Relief and albedo are measured only on those that the network did not learn from.
"""

from __future__ import annotations

import numpy as np

from texnets.images.transfer import recode
from texnets.prepare import albedo, network, relief
from texnets.prepare.filters import luminance, resized
from texnets.prepare.lighting import delight
from texnets.prepare.options import USUAL_ALBEDO
from texnets.prepare.tilt import estimate_perspective
from tools.benchmarks.rows import Row, textures_folder
from tools.relief.camera import oblique
from tools.relief.scenes import Light, render
from tools.relief.surfaces import FIRST_LEFT_OUT, LEFT_OUT, Surface, read_scan

LIGHTS = (Light(90, 50), Light(135, 45), Light(50, 40, occlusion=1, shadows=True))
SIDE_LIGHT = Light(170, 35, occlusion=0.5, shadows=True)
VIEWS = ({"towards": 90}, {"towards": 55, "roll": 5, "focal": 0.9})


def correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a.ravel(), b.ravel())[0, 1])


def photographed(linear: np.ndarray) -> np.ndarray:
    """Through an 8-bit file."""
    levels = np.rint(255 * recode(np.clip(linear, 0, 1), "linear", "srgb"))
    return recode(levels / 255, "srgb", "linear")


def log_error(linear: np.ndarray, truth: np.ndarray) -> float:
    """Between the log colours, whatever the exposure and the cast."""
    ours, theirs = (np.log(p / p.mean((0, 1)) + 0.03) for p in (linear, truth))
    return float((ours - theirs).std((0, 1)).mean())


def map_scores(scan: Surface, linear: np.ndarray) -> list[float]:
    """Our normals, those of the rule "brightness is height", and our albedo's error."""
    found = network.estimate(linear)
    brightness = recode(luminance(linear), "linear", "srgb")
    heights = relief.height_from_estimate(*found.normals), 8 * brightness
    colour = linear * albedo.unshading(found.shading, USUAL_ALBEDO, 3)
    truth = scan.normals
    return [
        *(
            np.mean([correlation(normals[..., axis], truth[..., axis]) for axis in (0, 1)])
            for normals in map(relief.normal_map, heights)
        ),
        log_error(colour, scan.albedo),
        log_error(linear, scan.albedo),
    ]


def maps(scans: dict[str, Surface]) -> list[Row]:
    scores = {}
    for name in filter(scans.get, LEFT_OUT):
        scan = scans[name]
        lit = np.mean([map_scores(scan, photographed(render(scan, one))) for one in LIGHTS], 0)
        *_, ours, own = map_scores(scan, photographed(render(scan, SIDE_LIGHT) / 2))
        unlit = map_scores(scan, scan.albedo)
        rough = correlation(relief.roughness_map(luminance(scan.albedo), 0.8), scan.roughness)
        scores[name] = [*lit[:2], *unlit[:2], ours / own, unlit[2], rough]
    means = {"the first five": FIRST_LEFT_OUT, "all": [n for n in scores if n != "bark014"]}
    scores |= {
        f"mean of {key}": np.mean([scores[n] for n in names], 0) for key, names in means.items()
    }
    text = "normals {:.2f} (rule {:.2f}); unlit {:.2f} ({:.2f}); albedo's error {:.2f} of the "
    text += "photo's, and {:.2f} unlit; roughness {:.2f}"
    return [Row(f"Maps, {name}", text.format(*row)) for name, row in scores.items()]


def tilt(name: str, scan: Surface) -> Row:
    grey, left = luminance(render(scan, Light(110, 50))), []
    for view in VIEWS:
        picture, normal = oblique(grey, (768, 640), 30, **view)
        found = estimate_perspective(photographed(picture[..., 0]))
        gradient = found.gradient if found and found.is_sure else np.zeros(2)
        ours = np.append(gradient * view.get("focal", 0.65), 1)
        left.append(f"{np.degrees(np.arccos(ours @ normal / np.linalg.norm(ours))):.1f}")
    found = estimate_perspective(grey)
    square_on = "WARPED" if found and found.is_sure else "left alone"
    return Row(f"Tilt left of 30 degrees, {name}", f"{' and '.join(left)}; square on: {square_on}")


def light(name: str, scan: Surface) -> Row:
    """What remains is the share of the light's pattern that the result still holds. The error
    also counts whatever of the surface's own tone went with it.
    """
    even = resized(scan.albedo, (256, 256), "BOX") / 2
    y, x = np.mgrid[0:1:256j, 0:1:256j].astype(np.float32)
    lights = {"gradient": 1 + x, "hot spot": 1 + np.exp(-((x - 0.6) ** 2 + (y - 0.4) ** 2) / 0.05)}

    def cells(picture: np.ndarray) -> np.ndarray:
        return np.log(resized(picture, (16, 16), "BOX")).ravel()

    texts = []
    for kind, gain in lights.items():
        result, _ = delight(photographed(even * gain[..., None]), None, 1, None)
        left, given = cells(luminance(result)) - cells(luminance(even)), cells(gain)
        remains = np.polyfit(given, left, 1)[0]
        texts.append(f"{kind} {remains:.2f} (error {left.std() / given.std():.2f})")
    before, after = (recode(p, "linear", "srgb") for p in (even, delight(even, None, 1, None)[0]))
    change = 255 * np.abs(after - before).mean()
    return Row(f"Light left of 2:1, {name}", f"{'; '.join(texts)}; even: {change:.1f} levels")


def run() -> list[Row]:
    data = textures_folder().parent
    whole, *others = (
        {folder.name: read_scan(folder) for folder in sorted((data / kind).glob("*/"))}
        for kind in ("scans", "more_scans", "materials")
    )
    return [
        *maps(whole | others[0] | others[1]),
        *(measure(*item) for measure in (tilt, light) for item in whole.items()),
    ]
