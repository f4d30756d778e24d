"""What the property tests draw: windows, requests and graphs of any wiring."""

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from texnets.core.window import Window
from texnets.neural.runtime import operations as ops
from texnets.neural.runtime.graph import Graph


def seeded(examples):
    """The same examples on every run, with no clock and nothing kept on disk."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=(Phase.explicit, Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
    )


seeds = st.integers(0, 2**32 - 1)
# Near zero, and near where floats and words run out.
places = st.builds(
    lambda far, near: far + near,
    st.sampled_from([0, 2**24, 2**31, -(2**31), 2**32, -(2**47)]),
    st.integers(-300, 300),
)


def windows(most=70):
    return st.builds(Window, places, places, st.integers(1, most), st.integers(1, most))


@st.composite
def graphs(draw, channels=3, most_width=40):
    """A graph that ends at full resolution, with values of order one throughout."""
    rng, nodes, widths = np.random.default_rng(draw(seeds)), [], []

    def add(node, width):
        nodes.append(node)
        widths.append(width)
        return len(nodes) - 1

    def source(level):
        if not any(isinstance(node, ops.Mix) for node in nodes) and draw(st.booleans()):
            return add(ops.Mix((), level, 2), 2)
        if draw(st.booleans()):
            count = draw(st.integers(1, 5))
            return add(ops.Noise((), level, count), count)
        harmonics = draw(st.lists(st.tuples(*[st.integers(-3, 3)] * 2), min_size=1, max_size=3))
        return add(ops.Waves((), level, tuple(harmonics)), 2 * len(harmonics))

    def conv(value, width, gain=1.0, mean=0.0):
        size, slope = draw(st.sampled_from([3, 1])), draw(st.sampled_from([0.2, 1.0, 0.0]))
        weight = rng.normal(
            0, gain / size / widths[value] ** 0.5, (width, widths[value], size, size)
        )
        bias = rng.normal(mean, 0.1 * gain, width)
        return add(ops.Conv((value,), weight.astype("f4"), bias.astype("f4"), slope), width)

    level = draw(st.integers(0, 3))
    value = add(ops.Noise((), level, 3), 3)
    for at in range(level, -1, -1):
        steps = st.sampled_from(["conv", "join", "skip", "add", "softmax", "gate"])
        for step in draw(st.lists(steps, max_size=3)):
            if step == "conv":
                value = conv(value, draw(st.integers(1, most_width)))
            elif step == "softmax":
                value = add(ops.Softmax((value,)), widths[value])
            elif step == "gate":
                gains = conv(value, count := draw(st.integers(1, 6)), gain=0.3, mean=0.7)
                value = add(
                    ops.Gate((value, gains), draw(st.integers(0, count - 1))), widths[value]
                )
            elif step == "add":
                value = add(ops.Add((value, conv(value, widths[value]))), widths[value])
            else:
                other = source(at) if step == "join" else conv(value, draw(st.integers(1, 16)))
                parts = tuple(draw(st.permutations([value, other])))
                value = add(ops.Concat(parts), widths[value] + widths[other])
        if at and draw(st.integers(0, 2)):
            value = add(ops.Upsample((value,), draw(st.booleans())), widths[value])
        elif at:
            width = draw(st.integers(1, most_width // 4))
            value = add(ops.Shuffle((conv(value, 4 * width),)), width)
    conv(value, channels, gain=0.15, mean=0.5)
    return Graph(tuple(nodes), ((0.001, 0.0613), (0.0171, 0.031)))
