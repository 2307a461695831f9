"""How the driver gets its job from Freshet, and sends messages back. job.ts describes both."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

Json = dict[str, Any]

AS_JSON = {"timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"}


class Exchange:
    """The folder that Freshet and this driver share."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sent = time.time_ns()

    def job(self) -> Json:
        job: Json = json.loads((self.folder / "job.json").read_text("utf-8"))
        return job

    def should_stop(self) -> bool:
        return (self.folder / "stop").exists()

    def send(self, message: Json, lines: Iterable[str] = ()) -> None:
        """Writes a message to disk. This happens before Spark commits its batch, so a crash cannot lose it."""
        self.sent += 1
        self._write(f"{self.sent}.lines", lines)
        self._write(f"{self.sent}.message", [json.dumps(message)])

    def _write(self, name: str, lines: Iterable[str]) -> None:
        draft = self.folder / "draft"
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / name)
        folder = os.open(self.folder, os.O_RDONLY)
        os.fsync(folder)
        os.close(folder)


def json_lines(rows: DataFrame) -> Iterable[str]:
    return (row[0] for row in rows.select(F.to_json(F.struct("*"), AS_JSON)).toLocalIterator())
