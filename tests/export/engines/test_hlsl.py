"""Unity and Unreal cannot be run. Their HLSL is compiled by glslang, and then drawn in WebGL."""

import base64
import json
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import MagicMock, call

import numpy as np
import pytest
import yaml

from tests.export.engines import scenes
from tests.export.engines.mock import MATERIAL, pieces_model, write_folder
from texnets.export.engines.folder import load_export
from texnets.export.engines.knobs import GROUPS
from texnets.images import Layout, MapLayout

SIDE, X, Y = 96, -50, 70_000
BUMPY = Layout((MapLayout("colour", "Color", 4, alpha=True), MapLayout("height", "Height", 1)))
STAND_INS = (Path(__file__).parent / "unity_stand_ins.hlsl").read_text()

DRAW = """async ({ fragment, images, rowsUp, side }) => {
  const gl = new OffscreenCanvas(side, side).getContext("webgl2", { antialias: false });
  const vertex = `#version 300 es
    void main() { gl_Position = vec4(ivec2(gl_VertexID & 1, gl_VertexID / 2) * 4 - 1, 0, 1); }`;
  const program = gl.createProgram();
  for (const [kind, text] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, text);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  for (let unit = 0; unit < gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS); unit++) {
    const { name } = gl.getActiveUniform(program, unit);
    const [, png, repeat, srgb] = images.find(([key]) => name.includes(key));
    const file = atob(png);
    const bytes = Uint8Array.from(file, (letter) => letter.charCodeAt(0));
    const imageOrientation = rowsUp ? "flipY" : "from-image";
    const image = await createImageBitmap(new Blob([bytes]), { imageOrientation });
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    const format = srgb ? gl.SRGB8_ALPHA8 : gl.RGBA8;
    gl.texImage2D(gl.TEXTURE_2D, 0, format, gl.RGBA, gl.UNSIGNED_BYTE, image);
    gl.generateMipmap(gl.TEXTURE_2D);
    for (const axis of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) {
      gl.texParameteri(gl.TEXTURE_2D, axis, repeat ? gl.REPEAT : gl.CLAMP_TO_EDGE);
    }
    gl.uniform1i(gl.getUniformLocation(program, name), unit);
  }
  gl.drawArrays(gl.TRIANGLES, 0, 3);
  const pixels = new Uint8Array(4 * side * side);
  gl.readPixels(0, 0, side, side, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  return [...pixels];
}"""


@pytest.fixture
def compiled(need, tmp_path):
    need("glslangValidator")

    def compiled(text, entry="main", stage="frag", defines=()):
        (tmp_path / "shader.hlsl").write_text(text)
        command = ["glslangValidator", "-D", "-V", "--amb", "-e", entry, "-S", stage]
        command += [*(f"-D{name}" for name in defines), "shader.hlsl", "-o", "shader.spv"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0 and "WARNING" not in done.stdout, done.stdout
        return tmp_path / "shader.spv"

    return compiled


def exported(tmp_path, engine, layout, **options):
    write_folder(pieces_model(layout, **options), tmp_path / "rock", engine, 3)
    return tmp_path / "rock"


def vector(values):
    return f"float{len(values)}({', '.join(f'{value:.7f}' for value in values)})"


def constants(prefix, knobs):
    for knob in (knob for group in GROUPS.values() for knob in group):
        values = np.ravel(knobs.get(knob.name, knob.default)).astype(float)
        kind, text = (
            ("float", values[0]) if len(values) == 1 else ("float3", vector([*values, 0][:3]))
        )
        yield f"static {kind} {prefix}{knob.title} = {text};"


# From east, up and south in metres to each engine's own coordinates.
WORLDS = {"unity": np.diag([1.0, 1, -1]), "unreal": 100.0 * np.eye(3)[[0, 2, 1]]}


def whole(folder, text):
    text = re.sub(r'#include "Packages.*|#pragma .*', "", text)
    return re.sub(r'#include "(.*)"', lambda m: whole(folder, (folder / m[1]).read_text()), text)


def program(engine, folder, knobs, result, side=SIDE, placement=None):
    """A shader that draws a sphere from above, with the UVs of the square around it."""
    world, placement = WORLDS[engine], np.eye(4) if placement is None else placement
    turn = world @ placement[:3, :3] @ np.linalg.inv(world)
    rows = np.block([[turn, world @ placement[:3, 3:]], [np.eye(4)[3]]])
    if engine == "unity":
        head = whole(folder, f'#include "{folder.name}_material.hlsl"')
        head = re.sub(r"cbuffer.*?};", "".join(constants("_", knobs)), head, count=1, flags=re.S)
        call = """TexnetsMaterial found =
            texnets_fragment(float3(uv.x, 1 - uv.y, uv.x), place, place, placement);
            float3 colour = found.colour, out_normal = found.normal;
            float out_roughness = found.roughness, out_height = found.height;"""
    else:  # the function that Unreal makes of a Custom node
        facts = json.loads((folder / "custom_node.json").read_text())
        outputs = {
            key: "float3" if size == 3 else "float" for key, size in facts["outputs"].items()
        }
        head = f"""{"".join(constants("", knobs))}
        {" ".join(f"Texture2D {key}; SamplerState {key}Sampler;" for key in facts["textures"])}
        float3 Custom(float2 UV, float3 Place, float3 Facing, float3 Centre, float3 AxisX,
                      float3 AxisY, float Paint, float Mask,
                      {", ".join(f"inout {kind} {key}" for key, kind in outputs.items())}) {{
        {(folder / "custom_node.hlsl").read_text()}
        }}"""
        call = f"""{" ".join(f"{kind} {key} = 0;" for key, kind in outputs.items())}
        float4x4 axes = transpose(placement);
        float3 colour = Custom(uv, place, place, axes[3].xyz, axes[0].xyz, axes[1].xyz, uv.x, 0,
                               {", ".join(outputs)});"""
    return f"""{head}
    float4 main(float4 at : SV_Position) : SV_Target {{
        float2 uv = at.xy / {side}, level = 2 * uv - 1;
        float3 place = float3(level.x, sqrt(max(1 - dot(level, level), 0.0001)), level.y);
        place = mul(float3x3({", ".join(map(vector, world))}), place);
        float4x4 placement = float4x4({", ".join(map(vector, rows))});
        {call}
        return {result};
    }}"""


@pytest.fixture
def drawn(compiled, need, page):
    need("spirv-cross")

    def drawn(engine, folder, text, side=SIDE):
        spirv = compiled(text, defines=["PIXELSHADER=1"])
        command = ["spirv-cross", "--es", "--version", "300", spirv]
        if engine == "unity":
            metas = {p.stem: p.read_text() for p in folder.glob("textures/*.meta")}
            flags = {k: ("wrapU: 0" in text, "sRGBTexture: 1" in text) for k, text in metas.items()}
        else:
            textures = json.loads((folder / "custom_node.json").read_text())["textures"].values()
            flags = {Path(t["file"]).name: (t["repeat"], t["srgb"]) for t in textures}
        images = [
            (f"{folder.name}_{p.stem}", base64.b64encode(p.read_bytes()).decode(), *flags[p.name])
            for p in folder.glob("textures/*.png")
        ]
        job = {"fragment": subprocess.check_output(command, text=True), "side": side}
        job |= {"images": [*images, ("_Mask", *images[0][1:])], "rowsUp": engine == "unity"}
        return np.reshape(page.evaluate(DRAW, job), (side, side, 4))

    return drawn


@pytest.mark.parametrize("engine", WORLDS)
def test_the_hlsl_draws_what_sample_draws(engine, drawn, tmp_path):
    folder, knobs = (
        exported(tmp_path, engine, MATERIAL, **scenes.TURNED),
        {"scale": SIDE, "origin": (X, Y)},
    )
    result = "float4(colour.g, 0.5 + 0.5 * out_normal.y, out_roughness, out_height)"
    found = drawn(engine, folder, program(engine, folder, knobs, result))

    expected = load_export(folder).sample(SIDE, SIDE, origin=(X, Y))[..., [1, 4, 6, 8]]
    expected[..., 0] = ((expected[..., 0] + 0.055) / 1.055) ** 2.4
    if engine == "unreal":
        expected[..., 1] = 1 - expected[..., 1]
    np.testing.assert_allclose(found, 255 * expected, atol=1)


@pytest.mark.parametrize("engine", WORLDS)
def test_the_hlsl_projects_and_blends_in_the_engines_coordinates(engine, drawn, tmp_path):
    scene, folder = scenes.SCENES["sphere in its own space"], tmp_path / "both"
    scene = replace(scene, knobs=scene.knobs | {"by_slope": True, "softness": 0.4})
    maps, seen = scenes.expected(scene, scenes.export_blend(folder, engine))
    north = {"unity": "out_normal.z", "unreal": "-out_normal.y"}[engine]
    result = f"float4(0.5 + 0.5 * float2(out_normal.x, {north}), out_roughness, sqrt(colour.b))"
    knobs = scene.knobs | {"scale": scenes.SCALE}
    text = program(engine, folder, knobs, result, scenes.SIDE, scene.placement)
    maps[..., 2] = ((maps[..., 2] + 0.055) / 1.055) ** 1.2
    errors = np.abs(drawn(engine, folder, text, scenes.SIDE) - 255 * maps[..., [3, 4, 6, 2]])
    assert errors[seen].mean(0).max() < 1.5


@pytest.mark.parametrize("shader", ["PIXELSHADER", "VERTEXSHADER"])
def test_unreal_compiles_with_bump_and_alpha(compiled, tmp_path, shader):
    folder = exported(tmp_path, "unreal", BUMPY)
    text = program("unreal", folder, {}, "float4(out_normal, out_alpha + out_lift)")
    if shader == "VERTEXSHADER":
        text = text.replace("at : SV_Position) : SV_Target", "at : POSITION) : SV_Position")
    compiled(text, stage="frag" if shader == "PIXELSHADER" else "vert", defines=[f"{shader}=1"])


@pytest.mark.parametrize(("engine", "suffix"), [("unity", "hlsl"), ("unreal", "ush")])
def test_two_includes_go_into_one_shader(compiled, tmp_path, engine, suffix):
    text, terms = "Texture2D image; SamplerState filtering;\n", []
    for name, layout in (("rock", MATERIAL), ("moss", BUMPY)):
        write_folder(pieces_model(layout), tmp_path / name, engine, 3)
        text += (tmp_path / name / f"{name}.{suffix}").read_text()
        count = len(list((tmp_path / name).glob("textures/*.png"))) * (engine == "unreal")
        terms.append(f"{name}_surface(at.xy, at.z, at.w, 1{', image, filtering' * count}).normal")
    main = (
        f"float4 main(float4 at : SV_Position) : SV_Target {{ return ({'+'.join(terms)}).xyzz; }}"
    )
    compiled(text + main)


@pytest.mark.parametrize(("layout", "hard"), [(BUMPY, False), (Layout.plain(1), True)])
def test_each_unity_pass_compiles(compiled, tmp_path, layout, hard):
    folder = exported(tmp_path, "unity", layout, hard=hard)

    shader = (folder / "rock.shader").read_text()
    passes = re.findall(r"HLSLPROGRAM(.*?)ENDHLSL", shader, re.S)
    assert len(passes) == 5
    lit = whole(folder, passes[0]).partition("float4 Lit(")[2].partition("\n}")[0]
    assert "InitializeInputDataFog(float4(scene.positionWS" in lit  # fog for each fragment
    for text in passes:
        for stage, entry in re.findall(r"#pragma (vert|frag)\w+ (\w+)", text):
            compiled(STAND_INS + whole(folder, text), entry, stage)
    lit = ["LIGHTMAP_ON", "PROBE_VOLUMES_L1"][hard], "_DBUFFER", "_MAIN_LIGHT_SHADOWS_SCREEN"
    compiled(STAND_INS + whole(folder, passes[0]), "Lit", defines=[*lit, "_GBUFFER_NORMALS_OCT"])
    (text,) = re.findall(r"CGPROGRAM(.*?)ENDCG", shader, re.S)
    text += """float4 main(appdata_full mesh) : SV_Target {
        Input input; Vertex(mesh, input);
        SurfaceOutputStandard result = (SurfaceOutputStandard)0; Surface(input, result);
        return float4(result.Albedo + result.Normal, 1); }"""
    for variant in ("UNITY_COLORSPACE_GAMMA", "SHADER_TARGET_SURFACE_ANALYSIS"):
        compiled(STAND_INS + whole(folder, text), defines=[variant])

    # Every uniform is a property, or the material could not set it.
    properties = set(re.findall(r'(\w+) \("', shader))
    declared = re.findall(
        r"(?:Texture2D<float4>|float4?) (_\w+|texnets_\w+);",
        whole(folder, '#include "rock_material.hlsl"'),
    )
    assert properties == set(declared)


def test_the_unity_material_finds_its_files_and_keeps_them_when_exported_again(tmp_path):
    folder = exported(tmp_path, "unity", MATERIAL)

    def metas():
        return {p.stem: yaml.safe_load(p.read_text()) for p in folder.rglob("*.meta")}

    first = metas()
    guids = {meta["guid"]: name for name, meta in first.items()}
    assert len(guids) == len(first)
    material = yaml.safe_load((folder / "rock.mat").read_text().split("\n", 3)[3])["Material"]
    assert guids[material["m_Shader"]["guid"]] == "rock.shader"
    slots = {k: v for slot in material["m_SavedProperties"]["m_TexEnvs"] for k, v in slot.items()}
    assert len(slots) == len(list(folder.glob("textures/*.png")))
    for key, slot in slots.items():
        file = guids[slot["m_Texture"]["guid"]]
        importer = first[file]["TextureImporter"]
        assert f"texnets_rock_{file}" == f"{key}.png"
        assert importer["mipmaps"]["enableMipMap"] == ("map" in file)
        assert importer["mipmaps"]["sRGBTexture"] == file.startswith(("colour", "emission"))
        assert importer["nPOTScale"] == 0
        # The exemplar's height of 70 is no multiple of a block's.
        assert importer["platformSettings"][0]["textureCompression"] == (file == "shifts.png")
    write_folder(pieces_model(MATERIAL), folder, "unity", 4)
    assert metas() == first


def test_the_unreal_script_empties_the_material_and_connects_what_the_code_uses(
    tmp_path, monkeypatch
):
    folder, unreal, nodes = tmp_path / "both", MagicMock(), [53]
    scenes.export_blend(folder, "unreal")
    code, editing = (folder / "custom_node.hlsl").read_text(), unreal.MaterialEditingLibrary
    editing.get_num_material_expressions = lambda _: nodes[-1]
    editing.delete_all_material_expressions = lambda _: nodes.append(nodes[-1] // 2)  # as in 5.x
    unreal.AssetImportTask().get_editor_property = {"imported_object_paths": ["/Game/Any"]}.get
    monkeypatch.setitem(sys.modules, "unreal", unreal)
    runpy.run_path(str(folder / "import_material.py"), run_name="__main__")
    assert nodes[-1] == 0
    precision = call("float_precision_mode", unreal.MaterialFloatPrecisionMode.MFPM_FULL)
    assert precision in unreal.load_asset().set_editor_property.call_args_list

    pins = {made.args[3] for made in editing.connect_material_expressions.call_args_list}
    words = re.findall(
        r"(?<![.\w])(?:[A-Z][a-z]\w*|UV|texnets_\w+(?=\.))", re.sub("//.*", "", code)
    )
    assert {"Scale", "Paint", "AxisX"} <= set(words) <= pins
    outputs = {made.args[1] for made in editing.connect_material_property.call_args_list}
    assert len(outputs) == 6 and outputs - {""} <= set(re.findall(r"(out_\w+) =", code))
    settings = [made.args for made in unreal.AssetImportTask().set_editor_property.call_args_list]
    imported = {Path(value) for key, value in settings if key == "filename"}
    assert imported == set(folder.glob("textures/*"))
    assert unreal.load_asset.call_args_list.count(call("/Game/Any")) == len(imported)
