"""What a release offered is still offered. Never regenerate a `surface.json`: add one for a new release."""

import pytest
import surface
from helpers import ROOT, read_json

import lesnet

RELEASES = [read_json(file) for file in sorted(ROOT.glob("tests/stored/*/surface.json"))]
pytestmark = pytest.mark.parametrize("released", RELEASES)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def covers(new, old):
    """A default that is a group of settings may have gained some."""
    return all(covers(new.get(key), old[key]) for key in old) if isinstance(old, dict) else new == old


def test_names_keep_their_arguments_order_and_defaults(released):
    now = surface.names(lesnet.load_model(ROOT / "tests/stored/v1/les_nn"))
    for name, old in released["names"].items():
        new = {argument["name"]: argument for argument in now[name]}
        assert all(covers(new.get(argument["name"], {}), argument) for argument in old), name
        before, after = ([a["name"] for a in arguments if a["kind"] in POSITIONAL] for arguments in (old, now[name]))
        assert after[: len(before)] == before, name
        added = new.keys() - {argument["name"] for argument in old}
        assert all("default" in new[key] or new[key]["kind"].startswith("VAR") for key in added), name


def test_results_keep_their_attributes(released):
    now = surface.attributes(lesnet.load_model(ROOT / "tests/stored/v1/les_nn"), ROOT / "tests/stored/v1")
    for name, old in released.get("attributes", RELEASES[-1]["attributes"]).items():
        assert set(old) <= set(now[name]), name


def test_commands_keep_their_flags_and_require_no_more(released):
    now = surface.commands()
    for command, old in released["commands"].items():
        assert old.keys() <= now[command].keys(), command
        for flag, new in now[command].items():
            assert not new["required"] or old.get(flag, {}).get("required"), (command, flag)
            assert not new["choices"] or set(old.get(flag, new)["choices"]) <= set(new["choices"]), (command, flag)


def test_configs_keep_their_names_and_keys(released):
    for name, keys in released["configs"].items():
        assert set(keys.split()) <= set(surface.keys(surface.printed_config(name))), name
