"""The only classes that a model file can name. Each is imported when a file first does."""

SOURCES = {
    "network": "texnets.neural.runtime.source:Network",
    "onnx": "texnets.neural.runtime.onnx_source:OnnxNetwork",
    "gaussian": "texnets.baselines.gaussian.runtime:GaussianField",
    "texto": "texnets.baselines.texto.runtime:TextoField",
    "map": "texnets.patchmap.runtime.source:IndirectionMap",
}
FINISH = "texnets.legacy.passes.finish:Finish"
"""The `photo` quality of format 1."""
