import codecs
import json
from dataclasses import replace
from pathlib import Path

import pytest

from texnets import TexnetsError, load_config
from texnets.api.settings import parse_duration
from texnets.config.loading import presets
from texnets.config.schema import former_values, values_of
from texnets.neural.config import NetConfig
from texnets.registry import METHODS
from texnets.resources import shipped

TEXT = "# größer\noptimizer:\n  learning_rate: 1e-3\nloss: {scales: 3}\n"


def test_every_shipped_preset_loads():
    listed = {(method, preset) for method in METHODS for preset in presets(method)}
    assert {(path.parent.name, path.stem) for path in shipped("configs").glob("*/*.yaml")} <= listed
    for method, preset in listed:
        load_config(method, preset=preset)
    assert all("paper" in presets(method) for method in METHODS.keys() - {"ot-map"})  # no paper


def test_later_layers_win(tmp_path):
    (tmp_path / "c.yaml").write_text("steps: 7\ncrop: 64\n")
    config = load_config(
        "ot-net", preset="paper", config=tmp_path / "c.yaml", overrides=["crop=32"]
    )
    assert (config.steps, config.crop, config.network.architecture) == (7, 32, "ulyanov")


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_files_read_the_same_however_they_were_saved(tmp_path, data):
    (tmp_path / "c.yaml").write_bytes(data)
    wanted = load_config("ot-net", overrides={"optimizer.learning_rate": 0.001, "loss.scales": 3})
    assert load_config("ot-net", config=tmp_path / "c.yaml") == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("precision: ${oc.env:HOME}", "plain value"),
        ("network: {widths: ['${steps}']}", "plain value"),
        ("steps: !!python/object/apply:os.getpid []", "tag or alias"),
        ("a: &a [1]\nb: *a", "tag or alias"),
        ("features: {backbone: vgg19, weights: other.pth}", "names another file"),
        ("steps: 1\nsteps: 2", "duplicate key"),
        ("steps: [", "not valid YAML"),
        ("- 1", "holds no settings"),
        ("a: " + "[" * 5000, "nested too deeply"),
        ("loss: {scale: 4}", "Did you mean 'loss.scales'"),
        ("scales: 4", "Did you mean 'loss.scales'"),
        ("loss: 4", "group of settings"),
        ("steps: many", "steps .* 'many'.* int"),
        ("steps: null", "steps .* int"),
        ("loss: {scales: 40}", r"loss.scales is 40.*1\.\.10"),
        ("loss: {ot: .nan}", "finite"),
        ("network: {widths: [[1]]}", "network.widths"),
        ("precision: float23", "Did you mean 'float32'"),
    ],
)
def test_a_bad_file_gets_one_clear_line(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(TexnetsError, match=message) as refusal:
        load_config("ot-net", config=tmp_path / "c.yaml")
    assert "\n" not in str(refusal.value)


def test_durations():
    texts = ["90s", "90", "1.5m", "1m30s", "1 min 30 sec", "0.025h", 90]
    assert [parse_duration(text) for text in texts] == pytest.approx([90] * len(texts))
    for text in ("soon", "0s", "-3", "5ms", ""):
        with pytest.raises(TexnetsError, match="duration"):
            parse_duration(text)


def test_a_preset_fills_what_a_config_object_leaves_at_its_default():
    draft = load_config("ot-net", preset="draft")
    for config in (NetConfig(crop=48), load_config("ot-net", overrides=["crop=48"])):
        assert load_config("ot-net", preset="draft", config=config) == replace(draft, crop=48)


def test_an_object_built_from_the_preset_is_taken_whole():
    config = load_config("ot-net", preset="draft", overrides={"steps": NetConfig().steps})
    assert load_config("ot-net", preset="draft", config=config) == config


def test_a_setting_added_since_the_first_release_says_how_that_behaved():
    release = Path(__file__).parent / "surfaces" / "3b11831.json"
    for method, released in json.loads(release.read_text())["settings"].items():
        schema = METHODS[method].config_class()
        assert values_of(schema()).keys() - released.keys() <= former_values(schema).keys(), method


def test_a_few_settings_are_not_taken_for_an_earlier_release(caplog):
    caplog.set_level("INFO", "texnets")
    for method in ("ot-net", "ot-map"):
        assert load_config(method, config={"steps": 3}) == replace(load_config(method), steps=3)
    assert not caplog.messages


def test_a_renamed_setting_answers_to_both_names(cli, tmp_path):
    keys = "finish.enabled", "store_map"
    old, new = (load_config("ot-net", overrides=[f"{key}=false"]) for key in keys)
    assert old == new != load_config("ot-net")
    printed = cli("methods", "ot-net", "--preset", "draft")[1]
    assert "store_map: true" in printed and "finish" not in printed and "sliced" not in printed
    (tmp_path / "c.yaml").write_text(printed)
    assert load_config("ot-net", config=tmp_path / "c.yaml") == load_config(
        "ot-net", preset="draft"
    )
