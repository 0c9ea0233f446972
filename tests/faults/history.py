"""One random history of faults on a small archive and its root. A seed fixes it."""

import math
import os
import random
import re
import tempfile
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import NamedTuple

import numpy as np

from rainlib.errors import RainlibError
from rainlib.io import access, storage
from rainlib.pipeline.damage import verify
from rainlib.pipeline.run import process
from rainlib.settings import Settings
from rainlib.store.layout import AXIS_ARRAYS
from tests.faults import oracle
from tests.faults.injection import PLACES, READS, Disk, InlineClient, Killed, Trap, lease
from tests.support.granules import write_granule
from tests.support.roots import changed, snapshot

SETTINGS = {"algorithms": "liu", "origin": str(oracle.ORIGIN), "map": {"resolution": 5.0, "max_latitude": 10.0}}
SCANS = 6
ROUNDS = 3


class Orbit(NamedTuple):
    platform: str
    start: str
    lon: float
    windows: tuple[int, ...]


ORBITS = [  # three windows in two months; the platforms share some cells
    Orbit("f13_ssmi", "2005-07-31T19:00:00", -152.5, (0,)),
    Orbit("f13_ssmi", "2005-07-31T22:00:00", -112.5, (1,)),
    Orbit("f13_ssmi", "2005-07-31T23:59:50", -27.5, (1, 2)),
    Orbit("f13_ssmi", "2005-08-01T01:00:00", 67.5, (2,)),
    Orbit("f14_ssmi", "2005-07-31T21:30:00", -152.5, (1,)),
    Orbit("f14_ssmi", "2005-07-31T22:30:00", -112.5, (1,)),
    Orbit("f14_ssmi", "2005-08-01T02:00:00", -27.5, (2,)),
]


class File(NamedTuple):
    orbit: Orbit
    rain: float = 1.0
    scans: int = SCANS  # 0 is a truncated download


ARRIVALS = ["late granule", "changed granule", "duplicate granule"]
LOSSES = ["vanished granule", "shrunk granule"]
DAMAGE = ["deleted object", "cut object", "damaged marker", "damaged ledger month", "deleted Level-2 store"]
DISTURBANCES = ["kill", "storage error", "overtaken run", "racing runs"]
WEIGHTS = defaultdict(lambda: 2, {"kill": 8, "storage error": 3, "racing runs": 0.5, "deleted Level-2 store": 1})


@cache
def granule(file):
    """A file's name, which is the same whatever it holds, and its content."""
    with tempfile.TemporaryDirectory() as folder:
        platform, start, lon, _ = file.orbit
        place = {"lat": 2.0, "lon": lon, "rain": file.rain, "rain_at": (2.5, lon)}
        name = write_granule(folder, platform, start, SCANS, **place).name
        content = write_granule(folder, platform, start, file.scans or SCANS, name=name, **place).read_bytes()
    return name, content if file.scans else content[: len(content) // 2]


def run(route, pause=lambda: None, verified=False, **changes):
    settings = Settings.load(**SETTINGS | route | changes)
    if verified and storage.list_names(f"{route['out']}/ledger").count("root.json"):
        with access.using(settings):
            verify(route["out"])
    return process(settings, client=InlineClient(pause))


def undisturbed(source, **changes):
    with tempfile.TemporaryDirectory() as root:
        summary = run({"sources": source, "out": root}, **changes)
        assert not summary.errors, summary.errors
        return oracle.read_stores(root)


@cache
def processed(*files, **changes):
    with tempfile.TemporaryDirectory() as source:
        for name, content in map(granule, files):
            storage.write_bytes(f"{source}/{name}", content)
        return undisturbed(source, **changes)


def plan(seed, rounds=ROUNDS):
    """A list of events, each a kind and a seed. A history has only some kinds, so that none always hides another."""
    chance = random.Random(seed)

    def some(kinds, share):
        return [kind for kind in kinds if chance.random() < share]

    def draw(kinds, fewest, most):
        weights = [WEIGHTS[kind] for kind in kinds]
        return chance.choices(kinds, weights, k=chance.randint(fewest, most)) if kinds else []

    archive, damage, disturbances = ARRIVALS + some(LOSSES, 0.5), some(DAMAGE, 0.5), ["kill", *some(DISTURBANCES, 0.6)]
    kinds = ["first granule"] * chance.randint(2, 5) + draw(disturbances, 1, 3) + ["run"]
    for _ in range(rounds):
        first, *runs = draw(disturbances, 2, 4)
        changes = draw(archive, 2, 5) + draw(damage, 1, 3)
        chance.shuffle(changes)
        kinds += [*changes[1:], first, changes[0], *runs, *chance.choice([[], [], ["run"], ["calm run"]])]
    return [(kind, chance.getrandbits(32)) for kind in kinds]


class History:
    """Each event is a method, which returns what it did, or None if it found nothing to strike."""

    def __init__(self, place):
        self.place = place
        self.fs = storage.filesystem(place.root)[0]
        self.files = {}  # in the archive, by path
        self.ever = defaultdict(set)  # all that each path has held
        self.high_water = oracle.HighWater()
        self.destroyed = defaultdict(set)  # the steps and variables that lost an object, by store
        self.records_hit = set()  # stores and months whose markers or ledger were damaged since the last calm run
        self.faults, self.log = Counter(), []

    def play(self, events):
        """What is wrong after these events and a calm run."""
        watch = any(kind in LOSSES for kind, _ in events)  # otherwise equality says it all
        try:
            with self.place.watched():
                for kind, seed in events:
                    self.log.append(kind)
                    done = getattr(self, re.sub(r"\W", "_", kind.lower()))(random.Random(seed))
                    self.log[-1] += f": {done or 'it did not strike'}"
                    if done and kind in (*ARRIVALS, *LOSSES, *DAMAGE, *DISTURBANCES):
                        self.faults["S3 error" if kind == "storage error" and self.is_remote else kind] += 1
                    if watch and kind in (*DISTURBANCES, "run", "calm run"):
                        self.high_water.look(self.place.root)
                return self._judge()
        except Exception as error:
            self.log.append("".join(traceback.format_exception(error, limit=-12)))
            return [f"{type(error).__name__}: {error}"]

    @property
    def is_remote(self):
        return not isinstance(self.place, Disk)

    def _judge(self):
        self.calm_run()
        before, stores = snapshot(self.place.root), oracle.read_stores(self.place.root)
        everything = processed(*map(File, ORBITS))
        faults = list(oracle.compare(stores, undisturbed(self.place.source), everything, list(self._losses())))
        faults += self.high_water.compare(stores)
        self.run()
        if written := changed(before, snapshot(self.place.root)):
            faults.append(f"a further run wrote {len(written)} objects, such as {min(written)}")
        return faults

    def _losses(self):
        for orbit in ORBITS:
            held = {path: [file for file in files if file.orbit == orbit] for path, files in self.ever.items()}
            now = {path: file.scans for path, file in self.files.items() if file.orbit == orbit}
            if any(now.get(path, -1) < file.scans for path, files in held.items() for file in files):
                files = {file for files in held.values() for file in files if file.scans}
                versions = [processed(file, products="l2")[f"l2/{orbit.platform}"] for file in files]
                destroyed = frozenset(self.destroyed[f"l2/{orbit.platform}"])
                yield oracle.Loss(orbit.platform, orbit.windows, orbit.lon, any(now.values()), versions, destroyed)

    # The archive

    def put(self, path, file):
        self.files[path] = file
        self.ever[path].add(file)
        storage.write_bytes(f"{self.place.source}/{path}", granule(file)[1])
        if not self.is_remote:  # the file system's clock is too coarse to tell two quick writes apart
            os.utime(f"{self.place.source}/{path}", (1e9, 1e9 + len(self.log)))
        return f"{path} ({file.scans} scans, rain {file.rain})"

    def _spare_file(self, chance):
        """Any but the last whole one, since a run refuses an archive without granules."""
        whole = [path for path, file in self.files.items() if file.scans == SCANS]
        spare = sorted(path for path in self.files if whole != [path])
        return chance.choice(spare) if spare else None

    def late_granule(self, chance):
        absent = [orbit for orbit in ORBITS if granule(File(orbit))[0] not in self.files]
        return absent and self.put(granule(file := File(chance.choice(absent)))[0], file)

    first_granule = late_granule

    def changed_granule(self, chance):
        path = chance.choice(sorted(self.files))
        return self.put(path, File(self.files[path].orbit, 1.5 - self.files[path].rain))

    def duplicate_granule(self, chance):
        """The same file in another folder, or a later version with other values."""
        file = self.files[chance.choice(sorted(self.files))]
        name = granule(file)[0]
        copies = {f"copy/{name}": file, name.replace("V07A", "V07B"): File(file.orbit, 1.5 - file.rain)}
        path = chance.choice(sorted(copies))
        return path not in self.files and self.put(path, copies[path])

    def vanished_granule(self, chance):
        if path := self._spare_file(chance):
            storage.remove(f"{self.place.source}/{path}")
            del self.files[path]
        return path

    def shrunk_granule(self, chance):
        path = self._spare_file(chance)
        return path and self.put(path, self.files[path]._replace(scans=chance.choice([0, SCANS // 3])))

    # The root

    def _objects(self, pattern):
        base = storage.filesystem(self.place.root)[1]
        paths = (path.removeprefix(f"{base}/") for path in self.fs.find(base))
        return sorted(path for path in paths if re.search(pattern, path) and not path.endswith(".partial"))

    def _damage(self, chance, pattern, cut):
        if not (paths := self._objects(pattern)):
            return None
        path = chance.choice(paths)
        url = f"{self.place.root}/{path}"
        if cut:
            content = storage.read_bytes(url)
            storage.write_bytes(url, content[: chance.choice([0, len(content) // 2, len(content) - 1])])
        else:
            storage.remove(url)
        self._note(path)
        return f"{path} was {'cut' if cut else 'deleted'}"

    def _note(self, path):
        """Tell the high-water mark what the loss of this object has destroyed."""
        store, _, key = path.partition(".zarr/")
        variable, _, index = key.partition("/c/")
        if variable in ("complete", "revision") or not key:
            self.records_hit.add(store.removeprefix("ledger/").removesuffix(".json"))
        elif "/" in index and variable not in AXIS_ARRAYS:
            self.high_water.hit(store, step := int(index.partition("/")[0]))
            self.destroyed[store].add((step, variable))
        months = {name for name in self.records_hit if name[0].isdigit()}
        for name in self.records_hit - months:
            for month in map(np.datetime64, months):
                for step in oracle.axis_of(name).between(month, month + 1):
                    self.high_water.hit(name, step)

    def deleted_object(self, chance, cut=False):
        """Half the time an object with values, which are few among the metadata."""
        return self._damage(chance, chance.choice([r"\.zarr/", r"\.zarr/(?!time).*/c/\d+/"]), cut)

    def cut_object(self, chance):
        return self.deleted_object(chance, cut=True)

    def damaged_marker(self, chance):
        return self._damage(chance, r"\.zarr/(complete|revision|science_version)/c/", chance.random() < 0.5)

    def damaged_ledger_month(self, chance):
        return self._damage(chance, r"^ledger/\d{4}-\d\d\.json$", chance.random() < 0.5)

    def deleted_level_2_store(self, chance):
        store = f"l2/{chance.choice(ORBITS).platform}"
        if not self._objects(f"^{store}.zarr/"):
            return None
        self.fs.rm(f"{self.place.root}/{store}.zarr", recursive=True)
        for window in {window for orbit in ORBITS for window in orbit.windows}:
            self.high_water.hit(store, window)
        return store

    # Runs

    def _attempt(self, route, **options):
        """A run amid faults may end with one of rainlib's errors, and with no other."""
        try:
            summary = run(route, **options)
        except (RainlibError, Killed) as error:
            return f"ended by {error!r}"
        return f"{summary.windows} windows and {summary.maps} maps written" + "".join(f"; {e}" for e in summary.errors)

    def run(self, chance=None):
        with self.place.route() as route:
            return self._attempt(route)

    def calm_run(self, chance=None):
        with self.place.route() as route:
            summary = run(route, verified=True)
        assert not summary.errors, f"a calm run reported {summary.errors}"
        self.high_water.mended()
        self.records_hit.clear()
        return f"{summary.windows} windows and {summary.maps} maps written"

    def _trapped(self, chance, places, **options):
        pattern, about = chance.choice(list(places.values()))
        trap = Trap(pattern, 1 + int(about * chance.random() ** 2), **options)
        verified = chance.random() < 0.2
        with self.place.route(trap) as route:
            outcome = self._attempt(route, verified=verified)
        if not trap.sprung_at:
            self.log[-1] += f" ({'verified; ' * verified}{outcome})"
        return trap.sprung_at and f"{'verified; ' * verified}{trap.length} at {trap.sprung_at}; {outcome}"

    def kill(self, chance):
        return self._trapped(chance, PLACES, kills=True)

    def storage_error(self, chance):
        """One that a retry gets past, one that outlasts the retries, or one that lasts for the rest of the run."""
        length, reads = chance.choice([2, storage.RETRY_ATTEMPTS + 1, math.inf]), chance.random() < 0.4
        lands = not reads and chance.random() < 0.5
        return self._trapped(chance, READS if reads else PLACES, length=length, reads=reads, lands=lands)

    def overtaken_run(self, chance):
        """A run stalls beside a task, a granule changes, another run takes the root, and the first wakes."""
        pauses, story = iter(range(chance.randint(0, 7), -1, -1)), []

        def pause():
            if next(pauses, None) == 0:
                story.extend([self.changed_granule(chance), self.run()])

        with self.place.route() as route:
            outcome = self._attempt(route, pause=pause)
        return story and "; ".join([*story, outcome])

    def racing_runs(self, chance):
        """Two live runs in threads. This is the one event whose order of writes the seed does not fix."""
        with ExitStack() as stack:
            stack.enter_context(lease(1.0, beats=10))
            routes = [stack.enter_context(self.place.route()) for _ in range(2)]
            return " | ".join(stack.enter_context(ThreadPoolExecutor(2)).map(self._attempt, routes))
