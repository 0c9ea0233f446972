"""A root whose map has a ten-year axis, and made-up rain on the first day of each month of one year."""

import numpy as np

from rainlib.pipeline.products.merged import map_schema
from rainlib.settings import Settings
from rainlib.store.root import Root
from tests.support.roots import write_step

ORIGIN, LAST = np.datetime64("2000-01-01T00:00:00"), np.datetime64("2009-12-31T21:00:00")
YEAR = ["2008-04-01", "2009-03-31"]  # it lies in three chunks of the series layout, the most that a year can
WRITTEN = np.arange("2008-04", "2009-04", dtype="datetime64[M]").astype("datetime64[s]")


def write_decade(url, resolution):
    settings, root, random = Settings.load(map={"resolution": resolution}), Root(url), np.random.default_rng(0)
    manifest, schema = root.admit(settings, ORIGIN), map_schema(settings)
    root.manifest.save(manifest)
    store, shape = root.store("merged_3h", manifest), tuple(schema.sizes.values())
    store.prepare(schema, manifest.store_attrs, LAST)
    store.begin(WRITTEN)
    for time in WRITTEN:
        write_step(store, time, {"rain_rate": random.random(shape, np.float32) * (random.random(shape) < 0.08)})
    store.finish(dict.fromkeys(WRITTEN, 1))


def addresses(url, proxy):
    """The arguments of ``plain_reader.read`` that reach an ``s3://`` store through a proxy, by protocol.

    Without ``max_concurrency``, s3fs asks for the size of every object before it fetches it.
    """
    endpoint = proxy.settings["out_access"]["endpoint"]
    return {
        "S3": {"url": url, "options": {"anon": True, "endpoint_url": endpoint, "max_concurrency": 1}},
        "HTTP": {"url": url.replace("s3:/", endpoint, 1)},
    }
