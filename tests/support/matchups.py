"""Run the retrieval on the real matchup tables, and score it with the script that comes with them."""

import io
import json
import subprocess
import sys

import pandas as pd

from rainlib import retrieve
from rainlib.readers.table.pixels import format_table, read_table
from rainlib.sensors import get_instrument
from rainlib.swath import ENVIRONMENT_FIELDS


def retrieve_table(path, sensor, environment=True):
    """A table's rows with the Level-2 columns. Without ``environment``, the retrieval is not shown those columns."""
    table = read_table(path.read_bytes(), path.name, get_instrument(sensor))
    swath = table.swath if environment else table.swath.drop_vars(ENVIRONMENT_FIELDS, errors="ignore")
    return pd.read_csv(io.BytesIO(format_table(table, retrieve(swath))))


def score(data, folder, column="rain_rate", environment=True):
    """The scores of one column, by surface. ``folder`` takes the retrieved tables."""
    paths = [folder / name for name in ("gmi_rate.csv", "gmi_detection.csv")]
    for path in paths:
        retrieve_table(data / "matchups" / path.name, "gmi", environment).to_csv(path, index=False)
    command = [sys.executable, data.parent / "tools" / "score_matchups.py", *paths, "--column", column]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
