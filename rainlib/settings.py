"""The one typed settings object behind the command line, TOML files and flow parameters."""

import codecs
import os
import re
import tomllib
from datetime import date, datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    SecretStr,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from rainlib.errors import URL_PASSWORD, InputError, UsageError, as_text, public_text, public_url
from rainlib.io import access
from rainlib.io.access import AccessSettings
from rainlib.io.resources import ParsedBy, Resource
from rainlib.io.text import decode_text
from rainlib.io.urls import has_token, is_signed
from rainlib.sensors import get_platform
from rainlib.windows import parse_time

_ACCESS = ("source_access", "out_access")
_SECRET_NAME = re.compile(
    r"passw|secret|token|credential|(?:api|access|private)_?key|^auth$|authorization", re.IGNORECASE
)


def _time(value: Any) -> Any:
    return parse_time(value if isinstance(value, date) else str(value)).astype(datetime)


def _names(value: Any) -> Any:
    names = [name for name in value.split(",") if name.strip()] if isinstance(value, str) else value
    return [_lower(name) for name in names] if isinstance(names, list | tuple) else names


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _path(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, str) and URL_PASSWORD.search(value):
        raise ValueError("a URL must not hold a password; give credentials through the environment")
    if isinstance(value, str) and is_signed(value):
        raise ValueError("a signed URL cannot be a setting; give it as SOURCE of `rainlib run`, or to open_archive")
    return public_url(value) if isinstance(value, str) else value


def _address(value: Any) -> Any:
    return as_text(re.sub(r"^(\w+://)?.*@", r"\1", value)) if isinstance(value, str) else value


def _secret_urls(given: dict[str, Any]) -> dict[str, SecretStr]:
    """The URLs among the given settings that validation takes a secret from, by their public forms."""
    urls = [url for name in ("sources", "ancillary", "out") for url in _several(given.get(name) or ())]
    found = {public_url(url): SecretStr(url) for url in urls if isinstance(url, str) and has_token(url)}
    scheduler = given.get("scheduler")
    if isinstance(scheduler, str) and scheduler.startswith(("ws://", "wss://")):  # Dask's other protocols have no login
        found[_address(scheduler)] = SecretStr(scheduler)
    return found


def _masked(value: Any, name: str = "") -> Any:
    """A cluster's argument with stars for what is named like a secret, also in a line such as ``export TOKEN=...``."""
    if isinstance(value, dict):
        named = str(value.get("name", ""))  # Kubernetes lists variables as {name, value}
        return {key: _masked(item, named if key == "value" else str(key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_masked(item, name) for item in value]
    if not isinstance(value, str):
        return value
    variable, equals, _ = value.partition("=")
    if _SECRET_NAME.search(name):
        return "***"
    return public_text(f"{variable}=***" if equals and _SECRET_NAME.search(variable) else value)


def _several(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) else value


Time = Annotated[datetime, BeforeValidator(_time)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names), Field(min_length=1)]
Url = Annotated[str, BeforeValidator(_path), Field(min_length=1)]


class Section(BaseModel):
    """A group of settings. It cannot be changed, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class MapSettings(Section):
    """The merged three-hourly map."""

    resolution: float = Field(0.1, ge=0.05, le=5, description="Cell size in degrees")
    max_latitude: float = Field(60.0, gt=0, le=90, description="The map reaches this far north and south")
    weighting: Literal["quality", "plain"] = Field("quality", description="How overpasses of one cell are averaged")

    @model_validator(mode="after")
    def _whole_cells(self) -> Self:
        for span in (360, 2 * self.max_latitude):
            if abs(span / self.resolution - round(span / self.resolution)) > 1e-6:
                raise ValueError(f"a resolution of {self.resolution} does not divide {span} degrees")
        return self


class GprofSettings(Section):
    """GPROF."""

    database: Annotated[Resource, ParsedBy("rainlib.retrieval.gprof.database:parse_database")] | None = Field(
        None, description="A netCDF database of ocean profiles for one instrument"
    )
    land_relation: Literal["blend", "scattering_index"] = Field(
        "blend", description="How scattering over land becomes a rain rate"
    )


class BestSettings(Section):
    """The best estimate."""

    coefficients: Annotated[Resource, ParsedBy("rainlib.retrieval.best.run:parse_coefficients")] | None = Field(
        None, description="Coefficients from `rainlib calibrate best`"
    )


class CalibrationSettings(Section):
    """Corrections to the brightness temperatures."""

    corrections: Annotated[Resource, ParsedBy("rainlib.retrieval.corrections:parse_corrections")] | None = Field(
        None, description="A file from `rainlib calibrate sensors`"
    )
    warm_k: float | None = Field(None, ge=260, le=350, description="Taper the corrections to zero at this temperature")


class GsmapSettings(Section):
    """GSMaP."""

    rain_test: Literal["gsmap1", "gsmap2", "gsmap3", "gprof"] = Field(
        "gsmap3", description="How imagers tell rain from no rain over the ocean"
    )
    profiles: Annotated[Resource, ParsedBy("rainlib.retrieval.gsmap.profiles:parse_profiles")] | None = Field(
        None, description="A CSV table of precipitation profiles"
    )
    storm_height: Annotated[Resource, ParsedBy("rainlib.retrieval.gsmap.storms:parse_storm_heights")] | None = Field(
        None, description="A netCDF field of usual storm heights"
    )


class LiuSettings(Section):
    """Liu's algorithm."""

    thresholds: Annotated[Resource, ParsedBy("rainlib.retrieval.liu.table:parse_table")] | None = Field(
        None, description="A monthly table from `rainlib calibrate thresholds`"
    )


class TableSettings(Section):
    """What settles a CSV table that can be read in two ways."""

    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, BeforeValidator(_lower)] = Field(
        None, description="The order of day, month and year in 03/04/2005"
    )
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_lower)] = Field(
        None, description="The decimal mark"
    )
    encoding: str | None = Field(None, description="The code page of a table that is not Unicode")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding, such as cp1252") from None
        return name and codecs.lookup(name).name


class WilheitSettings(Section):
    """The error models of the six-channel retrieval (Jin 2005, section 4.3). They also set the channels' weights."""

    noise_k: float = Field(0.5, ge=0, le=50, description="Radiometer noise")
    calibration_k: float = Field(2.0, ge=0, le=50, description="Calibration error")
    calibration_warm_k: float = Field(285.0, ge=260, le=350, description="Where offsets remove none of that error")
    beam_filling_random: float = Field(1.5, ge=0, le=50, description="Random error over the correction")
    beam_filling_correlated: float = Field(0.3, ge=0, le=50, description="Correlated error over the correction")
    drop_size_decades: float = Field(0.5, ge=0, le=2, description="Error of log10 of the drop sizes' intercept")


class ClusterSettings(Section):
    """A Dask cluster that the run starts and closes."""

    type: str | None = Field(None, pattern=r"^\w+(\.\w+)+$", description="A Dask cluster class, with its module")
    arguments: dict[str, Any] = Field(default_factory=dict, repr=False, description="Keyword arguments of that class")
    workers: int | None = Field(None, ge=1, description="A fixed number of workers")
    minimum: int = Field(0, ge=0, description="The fewest workers of an adaptive cluster")
    maximum: int | None = Field(None, ge=1, description="The most workers; it makes the cluster adaptive")
    wait_seconds: float = Field(1800, gt=0, description="How long any cluster may be without a worker")

    @field_serializer("arguments", when_used="json")
    def _without_secrets(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return _masked(arguments)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.type and (self.arguments or self.workers or self.maximum):
            raise ValueError("give the cluster's class as type")
        if self.workers and self.maximum:
            raise ValueError("give workers (fixed) or maximum (adaptive), not both")
        if self.minimum > (self.maximum or 0):
            raise ValueError("minimum needs a maximum that is no smaller")
        return self


class Settings(Section):
    """Everything that a run can be told. Credentials are never part of it."""

    # These choose what is processed and how. All others shape stored values, so a root keeps them for good.
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset(
        {
            "sources",
            "ancillary",
            "out",
            "start",
            "end",
            "origin",
            "platforms",
            "products",
            "refresh",
            "force",
            "workers",
            "scheduler",
            "cluster",
            "batch_days",
            "wait_seconds",
            "table",
            "calibration",  # it shapes values, but the ledger follows it month by month
        }
    ) | frozenset(_ACCESS)

    sources: Annotated[tuple[Url, ...], BeforeValidator(_several)] = Field((), description="Files, folders or URLs")
    ancillary: Annotated[tuple[Url, ...], BeforeValidator(_several)] = Field((), description="ERA5 or OISST files")
    out: Url | None = Field(None, description="The root that holds the stores")
    start: Time | None = Field(None, description="Start of the period, UTC")
    end: Time | None = Field(None, description="End of the period, UTC, exclusive")
    origin: Time | None = Field(None, description="Where the time axis of a new root starts")
    platforms: Names | None = Field(None, description="Only these platforms")
    algorithms: Names | None = Field(None, description="Only these algorithms")
    products: Names | None = Field(None, description="Only these products, and those that they are built from")
    refresh: bool = Field(False, description="Redo the steps of an older science version whose input is still there")
    force: bool = Field(False, description="Rebuild from the input that is there now, even where that holds less")
    workers: int | None = Field(None, ge=1, description="Worker processes of the local Dask cluster")
    scheduler: Annotated[str | None, BeforeValidator(_address)] = Field(
        None, description="Address of a Dask scheduler to use instead"
    )
    batch_days: int = Field(4, ge=1, le=31, description="Days processed between two updates of the ledger")
    wait_seconds: float = Field(600, ge=0, description="How long to wait for another run on the same root")
    source_access: AccessSettings = Field(default_factory=AccessSettings)
    out_access: AccessSettings = Field(default_factory=AccessSettings)
    best: BestSettings = Field(default_factory=BestSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    cluster: ClusterSettings = Field(default_factory=ClusterSettings)
    gprof: GprofSettings = Field(default_factory=GprofSettings)
    gsmap: GsmapSettings = Field(default_factory=GsmapSettings)
    liu: LiuSettings = Field(default_factory=LiuSettings)
    map: MapSettings = Field(default_factory=MapSettings)
    table: TableSettings = Field(default_factory=TableSettings)
    wilheit: WilheitSettings = Field(default_factory=WilheitSettings)

    _secret_urls: dict[str, SecretStr] = PrivateAttr(default_factory=dict)  # ``access.using`` puts them in force

    @model_validator(mode="wrap")
    @classmethod
    def _with_access(cls, given: Any, validate: Any) -> Any:
        """Files that settings name are read with the access that the same settings give."""
        try:
            sides = {name: AccessSettings.model_validate(given.get(name, {})) for name in _ACCESS}
            context = access.using(SimpleNamespace(out=given.get("out"), **sides))
        except (AttributeError, TypeError, ValidationError):  # validation proper names the fault
            context = access.using(None)
        with context:
            settings = validate(given)
        if isinstance(given, dict):
            settings._secret_urls = _secret_urls(given)
        return settings

    @field_validator("platforms")
    @classmethod
    def _known_platforms(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return names and tuple(dict.fromkeys(get_platform(name).name for name in names))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError(f"end ({self.end.isoformat()}) must be later than start ({self.start.isoformat()})")
        if self.workers and self.scheduler:
            raise ValueError("give workers or scheduler, not both")
        if self.cluster.type and (self.workers or self.scheduler):
            raise ValueError("cluster.type excludes workers and scheduler; cluster.workers sets its size")
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None, **overrides: Any) -> Self:
        """Settings from a TOML file, if one is given, under the overrides that are not None."""
        values = _read_toml(Path(path)) if path else {}
        given = {key: value for key, value in overrides.items() if value is not None}
        if given.keys() & {"workers", "scheduler"}:
            values = {key: value for key, value in values.items() if key not in ("workers", "scheduler")}
            if isinstance(cluster := values.get("cluster"), dict):
                values["cluster"] = {key: value for key, value in cluster.items() if key == "wait_seconds"}
        try:
            return cls.model_validate(_overlay(values, given))
        except ValidationError as error:
            problems = "; ".join(_describe(problem) for problem in error.errors())
            raise UsageError(f"{path}: {problems}" if path else problems) from None


def _describe(problem: Any) -> str:
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"unknown setting {key!r}"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{key}: {message}" if key else message


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes(), str(path))
        text = re.sub(r"(?m)^[\w.\- \t\xa0]+=[ \xa0]*", lambda key: key[0].replace("\xa0", " "), text)
        return _plain_keys(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except InputError as error:
        raise UsageError(str(error)) from None
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid TOML ({error})") from None


def _plain_keys(values: dict[str, Any]) -> dict[str, Any]:
    """Keys in lower case, with underscores for the hyphens of flags. A cluster's arguments stay as they are."""
    plain: dict[str, Any] = {}
    for key, value in values.items():
        if (name := key.strip().lower().replace("-", "_")) in plain:
            raise ValueError(f"{name} is set twice")
        plain[name] = _plain_keys(value) if isinstance(value, dict) and name != "arguments" else value
    return plain


def _overlay(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """``given`` over ``values``, section by section."""
    merged = values | given
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(values.get(key), dict):
            merged[key] = _overlay(values[key], value)
    return merged
