"""The folder of the checkpoints and of history, which may be on any file system that Hadoop knows."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from exchange import Json
from pyspark.sql import DataFrame


class Storage:
    def __init__(self, spark: Any, root: str) -> None:
        self.spark = spark
        self.root = root

    def path(self, *parts: str) -> str:
        return "/".join([self.root, *parts])

    def locate(self, path: str) -> tuple[Any, Any]:
        """Hadoop's FileSystem and Path objects for any path, also one outside this folder."""
        location = self.spark._jvm.org.apache.hadoop.fs.Path(path)
        return location.getFileSystem(self.spark._jsc.hadoopConfiguration()), location

    def exists(self, path: str) -> bool:
        files, location = self.locate(path)
        return bool(files.exists(location))


def drain(rows: DataFrame, mode: str, checkpoint: str, take: Callable[[DataFrame, int], None]) -> list[Json]:
    """Runs a stream from its checkpoint until it has caught up, and gives Spark's reports on its batches."""
    writer = rows.writeStream.outputMode(mode).option("checkpointLocation", checkpoint)
    stream = writer.foreachBatch(take).trigger(availableNow=True).start()
    stream.awaitTermination()
    return [json.loads(report.json) for report in stream.recentProgress]
