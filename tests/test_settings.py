import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from rainlib.errors import UsageError
from rainlib.settings import Settings

MANUAL = Path(__file__).parents[1] / "docs" / "settings.md"


@pytest.fixture
def load(tmp_path):
    def load(text, **overrides):
        (tmp_path / "run.toml").write_text(text)
        return Settings.load(tmp_path / "run.toml", **overrides)

    return load


def test_the_manual_has_every_setting_and_its_example_loads(load):
    text = MANUAL.read_text()
    sections = {name: value for name, value in Settings().model_dump().items() if isinstance(value, dict)}
    names = [
        *(Settings.model_fields.keys() - sections),
        *(f"{name}.{key}" for name in sections for key in sections[name]),
    ]
    assert [name for name in names if f"| `{name}` |" not in text] == []
    settings = load(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    assert (settings.platforms, settings.map.resolution) == (("trmm_tmi", "aqua_amsre"), 0.25)
    assert Settings.model_validate_json(settings.model_dump_json(exclude_none=True)) == settings


def test_overrides_win_unless_they_are_none(load):
    settings = load(
        'out = "a"\nsources = "in"\nworkers = 2', out=Path("b"), sources=None, scheduler="tcp://127.0.0.1:1"
    )
    assert (settings.out, settings.sources, settings.workers) == ("b", ("in",), None)


def test_an_override_of_one_key_keeps_the_rest_of_its_section(load):
    settings = load("[map]\nresolution = 0.5\nmax_latitude = 70", map={"resolution": 1})
    assert (settings.map.resolution, settings.map.max_latitude) == (1, 70)


@pytest.mark.parametrize("text", ["2005", '"2005-01"', "2005-01-01", "2005-01-01T02:00:00+02:00", '"2005-01-01T00Z"'])
def test_times_become_utc(load, text):
    assert load(f"start = {text}").start == datetime(2005, 1, 1)


def test_python_values_are_accepted():
    settings = Settings.load(start=np.datetime64("2005-01-01", "ns"), platforms="TRMM_TMI, aqua_amsr-e,trmm_tmi")
    assert (settings.start, settings.platforms) == (datetime(2005, 1, 1), ("trmm_tmi", "aqua_amsre"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wokers = 2", "unknown setting 'wokers'"),
        ("[map]\nsize = 2", "unknown setting 'map.size'"),
        ("[map]\nresolution = 0.7", "does not divide"),
        ("workers = 0", "workers: "),
        ("wait_seconds = nan", "wait_seconds: "),
        ('workers = 1\nscheduler = "a"', "not both"),
        ('start = "July"', "'July' is not a time"),
        ("start = 2005\nend = 2005", "must be later"),
        ('platforms = ["tmi"]', "unknown platform 'tmi'"),
        ("platforms = []", "platforms: "),
        ("out = ", "not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(load, text, message):
    with pytest.raises(UsageError, match=rf"run\.toml: .*{message}"):
        load(text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UsageError, match=r"absent\.toml: No such file"):
        Settings.load(tmp_path / "absent.toml")


@pytest.mark.parametrize("secret", ["hunter2", "hunter2/hunter2"])
def test_a_password_is_refused_and_not_repeated(secret):
    with pytest.raises(UsageError, match="must not hold a password") as caught:
        Settings.load(sources=[f"s3://key:{secret}@rain/in"])
    assert "hunter2" not in str(caught.value)
