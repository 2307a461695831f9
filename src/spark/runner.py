"""Runs a Freshet job on Spark. job.ts describes the job, and the messages that go back.

Each round copies new files into Parquet history, and then brings each query up to date: a stream takes what is new
from its checkpoint, and a batch query runs again over all of history.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import s3a
from exchange import Exchange, Json, json_lines
from ingestor import Ingestor
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from storage import Storage, drain

# The generated SQL gives DuckDB's values only with these settings.
FIXED_SETTINGS = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.caseSensitive": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.decimalOperations.allowPrecisionLoss": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
}
# These only save time, so the user's own settings win.
DEFAULT_SETTINGS = {
    # With a class loader for each stream, Spark would compile a query's code again in every round.
    "spark.sql.artifact.isolation.enabled": "false",
}


class Runner:
    def __init__(self, spark: SparkSession, exchange: Exchange) -> None:
        self.spark = spark
        self.exchange = exchange
        self.job = exchange.job()
        self.storage = Storage(spark, self.job["checkpoints"])
        self.ingestor = Ingestor(spark, exchange, self.storage, self.job)
        # For each query and probe, the versions of its SQL and its sources with which it last ran.
        self.done: dict[str, str] = {}

    def run(self) -> None:
        while True:
            began = time.monotonic()
            self.round()
            if not self.exchange.should_stop():
                self.exchange.send({"kind": "idle", "seconds": time.monotonic() - began})
            if not self.job["isLive"]:
                return
            while not self.exchange.should_stop() and time.monotonic() < began + self.job["triggerSeconds"]:
                time.sleep(0.1)
            if self.exchange.should_stop():
                return

    def round(self) -> None:
        for name, source in self.ingestor.sources.items():
            self.attempt(name, self.ingestor.poll, source, fatal=True)
        while any(self.probe(probe) for probe in self.job["probes"]):
            pass
        for query in self.job["queries"]:
            version = json.dumps([query["id"], [self.ingestor.versions[name] for name in query["sources"]]])
            if self.done.get(query["name"]) != version and not self.exchange.should_stop():
                self.attempt(query["name"], self.advance, query, fatal=False)
                self.done[query["name"]] = version

    def attempt(self, name: str, work: Callable[[Json], None], subject: Json, fatal: bool) -> None:
        try:
            work(subject)
        except Exception as error:
            # This throws if Spark itself is gone, and then there is no query to blame.
            self.spark.sparkContext.setJobDescription(f"after {name}")
            self.exchange.send({"kind": "failed", "name": name, "message": str(error)})
            if fatal:
                raise

    def probe(self, probe: Json) -> bool:
        """Looks up the values of a PIVOT, and returns whether the job has changed as a result."""
        version = json.dumps([self.ingestor.versions[name] for name in probe["sources"]] + [probe["sql"]])
        if self.done.get(probe["key"]) == version:
            return False
        self.done[probe["key"]] = version
        self.ingestor.define(probe["sources"], streaming=False)
        values = [row[0] for row in self.spark.sql(probe["sql"]).collect()]
        if values == probe["values"]:
            return False
        self.exchange.send({"kind": "probe", "key": probe["key"], "values": values})
        while not any(it["key"] == probe["key"] and it["values"] == values for it in self.job["probes"]):
            if self.exchange.should_stop():
                return False
            time.sleep(0.05)
            self.job = self.exchange.job()
        return True

    def advance(self, query: Json) -> None:
        self.ingestor.define(query["sources"], streaming=query["mode"] != "batch")
        mark = query.get("watermark")
        if mark:
            self.spark.sql(mark["sql"]).withWatermark(mark["time"], mark["delay"]).createOrReplaceTempView(mark["view"])
        rows = self.spark.sql(query["sql"])
        if query["mode"] == "batch":
            self.deliver(query, rows, str(time.time_ns()), 0)
            return
        # A stream does not join its old rows again, so it starts afresh when a look-up file changes.
        sources, versions = self.ingestor.sources, self.ingestor.versions
        look_ups = [versions[name] for name in query["sources"] if sources[name]["isLookUp"]]
        run = f"{query['id']}-{hashlib.sha256(json.dumps(look_ups).encode()).hexdigest()[:12]}"
        files, folder = self.storage.locate(self.storage.path("queries", query["name"]))
        for old in files.listStatus(folder) if files.exists(folder) else []:
            if old.getPath().getName() != run:
                files.delete(old.getPath(), True)
        checkpoint = self.storage.path("queries", query["name"], run)
        reports = drain(rows, query["mode"], checkpoint, lambda part, batch: self.deliver(query, part, run, batch))
        for report in reports if mark else []:
            dropped = sum(operator["numRowsDroppedByWatermark"] for operator in report["stateOperators"])
            message = {"kind": "late", "name": query["name"], "run": run, "batch": report["batchId"]}
            self.exchange.send({**message, "dropped": dropped, "watermark": report["eventTime"].get("watermark")})

    def deliver(self, query: Json, rows: DataFrame, run: str, batch: int) -> None:
        parquet = query.get("parquet")
        if not parquet:
            message = {"kind": "rows", "name": query["name"], "id": query["id"], "mode": query["mode"]}
            self.exchange.send({**message, "run": run, "batch": batch}, json_lines(rows.selectExpr(*query["select"])))
            return
        rows = rows.selectExpr(*parquet["select"])
        if query["mode"] != "append":
            rows.write.mode("overwrite").parquet(parquet["path"])
            return
        if batch == 0:
            files, folder = self.storage.locate(parquet["path"])
            if files.exists(folder):
                files.rename(folder, self.storage.locate(f"{parquet['path']}.{time.time_ns()}")[1])
        stamped = rows.withColumn("_op", F.lit("insert")).withColumn("_batch", F.lit(batch + 1).cast("long"))
        stamped.write.mode("overwrite").parquet(f"{parquet['path']}/part-{batch + 1:010d}")


def follow_parent(pid: int) -> None:
    """Exits when Freshet is gone. Otherwise this driver would run beside the one that the next Freshet starts."""
    while True:
        time.sleep(0.1)
        try:
            os.kill(pid, 0)
        except OSError:
            os._exit(1)


def connect_to_s3(spark: Any, exchange: Exchange, uris: list[str]) -> None:
    s3a.follow_environment(spark)
    missing = s3a.missing_class(spark, uris)
    if missing:
        hadoop = spark._jvm.org.apache.hadoop.util.VersionInfo.getVersion()
        exchange.send({"kind": "noConnector", "missingClass": missing, "hadoopVersion": hadoop})
        sys.exit(1)


def main() -> None:
    exchange = Exchange(Path(sys.argv[1]))
    job = exchange.job()
    threading.Thread(target=follow_parent, args=(job["parent"],), daemon=True).start()
    spark = SparkSession.builder.appName("freshet").getOrCreate()
    for key, value in FIXED_SETTINGS.items():
        spark.conf.set(key, value)
    partitions = str(max(2, spark.sparkContext.defaultParallelism))
    for key, value in {**DEFAULT_SETTINGS, "spark.sql.shuffle.partitions": partitions}.items():
        if not spark.sparkContext.getConf().contains(key):
            spark.conf.set(key, value)
    try:
        if job["buckets"]:
            connect_to_s3(spark, exchange, job["buckets"])
        Runner(spark, exchange).run()
    finally:
        spark.stop()


if __name__ == "__main__":
    main()
