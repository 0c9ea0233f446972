"""``status`` and ``plot`` on roots whose days of ``channels.zarr`` are written directly."""

import json
from pathlib import Path

import numpy as np
import pytest

from rainlib.pipeline.channel_history import read_history
from rainlib.pipeline.status import read_status
from rainlib.plot.channels import channels_figure
from rainlib.store.root import Manifest, Root
from tests.support.commands import call
from tests.support.departures import DAYS, sound_history, write_history


def test_the_check_names_a_jump_even_if_a_day_is_cut(root):
    history = sound_history(0, platforms=2, days=30)
    history.departure[20:, 0, 2] += 2
    write_history(root, history)
    next(path for path in Path(root, "channels.zarr/departure/c/3").rglob("*") if path.is_file()).write_bytes(b"cut")
    result = call("status", root, "--check")
    assert result.returncode == 1
    assert "f17_ssmis 37v jumped by +1.9 K against gpm_gmi on 2015-01-21" in result.stdout


@pytest.mark.parametrize(("start", "exit_status"), [("2015-06-01", 1), ("2016-06-01", 0)])
def test_a_known_event_is_reported_and_passes(root, start, exit_status):
    history = sound_history(0, days=2, start=start)
    history.windows_left_out[:, 0, 2], history.departure[:, 0, 2] = 8, np.nan
    write_history(root, history)
    result = call("status", root, "--check", "--json")
    [channel] = json.loads(result.stdout)["channels"]
    assert (result.returncode, channel["kelvin"], bool(channel["known_event"])) == (exit_status, None, not exit_status)
    for options in ([], ["--check"]):
        assert f"f17_ssmis 37v was left out from {start}" in call("status", root, *options).stdout


def test_only_the_last_days_are_read_and_a_standing_departure_passes(root):
    history = sound_history(0, platforms=1, days=DAYS + 5)
    history.departure[:, 0, 0] -= 12
    write_history(root, history)
    [channel] = read_status(root).channels
    assert (channel.kind, channel.first, channel.needs_look) == ("far", "2015-01-06", False)


def test_a_root_without_the_store_is_healthy_and_has_no_picture(root, tmp_path):
    Root(root).manifest.save(Manifest(rainlib_format_version=1, origin="2005-07-01T00:00:00"))
    assert call("status", root, "--check").returncode == 0
    result = call("plot", root, "--kind", "channels", "-o", tmp_path / "channels.png")
    assert result.returncode == 2
    assert "channels.zarr: there is no whole day" in result.stderr


def test_half_a_kelvin_of_drift_takes_a_good_part_of_its_panel(root, tmp_path):
    history = sound_history(0)
    history.departure[:, 1, 2] += np.linspace(0, 0.5, DAYS)
    history.windows_left_out[30:34, 0, 0] = 2
    write_history(root, history)
    first, _, last = channels_figure(read_history(Root(root), Root(root).open()), None, None, True).axes
    assert [len(line.get_xdata()) for line in first.lines if line.get_marker() == "x"] == [4]
    lines = {line.get_label().split()[0]: line.get_ydata() for line in last.lines}
    gap = lines["gpm_gmi"] - lines["f18_ssmis"]
    assert gap[-1] - gap[0] > 0.15 * np.ptp(last.get_ylim())

    options = ("plot", root, "--kind", "channels", "-o", tmp_path / "channels.png")
    assert call(*options, "--platform", "gpm_gmi", "--channel", "37V").returncode == 0
    assert (tmp_path / "channels.png").read_bytes().startswith(b"\x89PNG")
    assert "choose from 19v, 22v, 37v" in call(*options, "--channel", "10v").stderr
