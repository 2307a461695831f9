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
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import s3a
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from source_files import SourceFiles, as_glob

Json = dict[str, Any]

CORRUPT = "_freshet_corrupt"
BINARY_FILE = "path STRING, modificationTime TIMESTAMP, length BIGINT, content BINARY"
AS_JSON = {"timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"}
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


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def json_lines(rows: DataFrame) -> Iterable[str]:
    return (row[0] for row in rows.select(F.to_json(F.struct("*"), AS_JSON)).toLocalIterator())


def has_format(name: str, reader: Json) -> bool:
    return not reader["suffixes"] or name.endswith(tuple(reader["suffixes"]))


class Runner:
    def __init__(self, spark: SparkSession, exchange: Exchange) -> None:
        self.spark = spark
        self.exchange = exchange
        self.job = exchange.job()
        self.sources: dict[str, Json] = {source["name"]: source for source in self.job["sources"]}
        # Changes whenever a source's rows do.
        self.versions: dict[str, str] = {}
        self.done: dict[str, str] = {}
        self.files: dict[str, SourceFiles] = {}
        self.next_poll: dict[str, float] = {}

    def run(self) -> None:
        for source in self.sources.values():
            self.versions[source["name"]] = "start"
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
        for source in self.sources.values():
            if time.monotonic() < self.next_poll.get(source["name"], 0):
                continue
            self.next_poll[source["name"]] = time.monotonic() + source["pollSeconds"]
            self.attempt(source["name"], self.look_up if source["isLookUp"] else self.ingest, source, fatal=True)
        while any(self.probe(probe) for probe in self.job["probes"]):
            pass
        for query in self.job["queries"]:
            version = json.dumps([query["id"], [self.versions[name] for name in query["sources"]]])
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

    def path(self, *parts: object) -> str:
        return "/".join([self.job["checkpoints"], *map(str, parts)])

    def hadoop(self, path: str) -> tuple[Any, Any]:
        spark: Any = self.spark
        location = spark._jvm.org.apache.hadoop.fs.Path(path)
        return location.getFileSystem(spark._jsc.hadoopConfiguration()), location

    def exists(self, path: str) -> bool:
        files, location = self.hadoop(path)
        return bool(files.exists(location))

    def read(self, paths: list[str], source: Json, how: Json) -> DataFrame:
        """The source's columns as c0, c1 and so on, and the text and file of each record that cannot be read."""
        is_checked = how["format"] in ("csv", "json")
        schema = how["schema"] + (f", {CORRUPT} STRING" if is_checked else "")
        options = {**how["options"], "columnNameOfCorruptRecord": CORRUPT, "pathGlobFilter": how["glob"]}
        rows = self.spark.read.format(how["format"]).schema(schema).options(**options).load(paths)
        present = {name.lower(): name for name in rows.columns}
        if how["format"] == "text":
            present["line"] = "value"

        def value_of(column: Json) -> Column:
            name = present.get(column["name"].lower())
            value = (F.col(quoted(name)) if name else F.lit(None)).cast(column["type"])
            # In text, the embedded engine takes NaN for "no value".
            return F.when(~F.isnan(value), value) if is_checked and column["type"] in ("DOUBLE", "FLOAT") else value

        columns = [value_of(it).alias(f"c{index}") for index, it in enumerate(source["columns"])]
        raw = F.col(CORRUPT) if is_checked else F.lit(None).cast("string")
        return rows.select(*columns, raw.alias("raw"), F.col("_metadata.file_path").alias("file"))

    def report_input(self, source: Json, rows: DataFrame, run: str, batch: int) -> None:
        [(total, bad)] = rows.selectExpr("count(*)", "count(raw)").collect()
        rejected = json_lines(rows.where("raw IS NOT NULL").select("file", "raw")) if bad else ()
        message = {"kind": "input", "name": source["name"], "run": run, "batch": batch}
        self.exchange.send({**message, "rows": total - bad, "rejected": bad}, rejected)

    def ingest(self, source: Json) -> None:
        name = source["name"]
        is_first = name not in self.files
        if is_first:
            self.files[name] = SourceFiles(self.spark, source)
            files, location = self.hadoop(self.path("history", name))
            files.mkdirs(location)
        new = self.find_new_files(source)
        # Starting a stream costs far more than a listing, so one starts only for new files, or to finish the batch
        # that a crash may have left.
        for how in source["readers"]:
            checkpoint = self.path("sources", name, how["format"])
            if any(has_format(it, how) for it in new) or (is_first and self.exists(checkpoint)):
                self.copy_new_files(source, how, checkpoint)

    def find_new_files(self, source: Json) -> list[str]:
        """Also reports the new files that only one of the two engines reads."""
        files = self.files[source["name"]]
        names = files.new_names()
        matching = [it for it in names if files.matches_glob(it) or files.is_in_matching_folder(it)]
        differences = {
            "extension": [it for it in matching if not any(has_format(it, how) for how in source["readers"])],
            "folder": [it for it in matching if not files.matches_glob(it)],
        }
        for reason, some in differences.items():
            if some:
                message = {"kind": "filesDiffer", "name": source["name"], "reason": reason}
                self.exchange.send({**message, "first": some[0], "count": len(some)})
        return matching

    def copy_new_files(self, source: Json, how: Json, checkpoint: str) -> None:
        """The stream gives only the paths of new files, so that those which the source leaves out are never opened."""
        name, kind = source["name"], how["format"]

        def keep(files: DataFrame, batch: int) -> None:
            paths = sorted(as_glob(path) for (path,) in files.collect() if self.files[name].takes(path))
            if not paths:
                return
            rows = self.read(paths, source, how).persist()
            part = self.path("history", name, f"{kind}-{batch}")
            # A batch that is written again gets new file names, so streams would read its rows twice.
            if not self.exists(f"{part}/_SUCCESS"):
                rows.where("raw IS NULL").drop("raw", "file").write.mode("overwrite").parquet(part)
            self.report_input(source, rows, kind, batch)
            rows.unpersist()
            self.versions[name] = f"{kind} {batch}"

        reader = self.spark.readStream.format("binaryFile").schema(BINARY_FILE)
        # By default Spark passes over files that are a week older than the newest. A temporary file may be gone by the
        # time that its batch runs.
        reader = reader.options(maxFileAge="36500d", ignoreMissingFiles="true")
        reader = reader.options(recursiveFileLookup="true", pathGlobFilter=how["glob"])
        if self.job.get("maxFiles"):
            reader = reader.option("maxFilesPerTrigger", self.job["maxFiles"])
        self.drain(reader.load(source["path"]).select("path"), "append", checkpoint, keep)

    def look_up(self, source: Json) -> None:
        files, location = self.hadoop(source["root"])
        status = files.getFileStatus(location)
        version = f"{status.getModificationTime()}-{status.getLen()}"
        # S3 gives times in whole seconds, so two versions of an object may have the same time and length.
        if source["root"].startswith("s3a:"):
            version += f"-{status.getEtag()}"
        if self.versions[source["name"]] == version:
            return
        rows = self.read([source["path"]], source, source["readers"][0]).localCheckpoint()
        self.report_input(source, rows, version, 0)
        rows.where("raw IS NULL").drop("raw", "file").createOrReplaceTempView(quoted(f"source {source['name']}"))
        self.versions[source["name"]] = version

    def define(self, names: Iterable[str], streaming: bool) -> None:
        for source in (self.sources[name] for name in names if not self.sources[name]["isLookUp"]):
            reader: Any = self.spark.readStream.option("maxFileAge", "36500d") if streaming else self.spark.read
            schema = ", ".join(f"c{index} {it['type']}" for index, it in enumerate(source["columns"]))
            history = self.path("history", source["name"])
            rows = reader.schema(schema).option("recursiveFileLookup", "true").parquet(history)
            rows.createOrReplaceTempView(quoted(f"source {source['name']}"))

    def probe(self, probe: Json) -> bool:
        """Looks up the values of a PIVOT, and returns whether the job has changed as a result."""
        version = json.dumps([self.versions[name] for name in probe["sources"]] + [probe["sql"]])
        if self.done.get(probe["key"]) == version:
            return False
        self.done[probe["key"]] = version
        self.define(probe["sources"], streaming=False)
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
        self.define(query["sources"], streaming=query["mode"] != "batch")
        mark = query.get("watermark")
        if mark:
            self.spark.sql(mark["sql"]).withWatermark(mark["time"], mark["delay"]).createOrReplaceTempView(mark["view"])
        rows = self.spark.sql(query["sql"])
        if query["mode"] == "batch":
            self.deliver(query, rows, str(time.time_ns()), 0)
            return
        # A stream does not join its old rows again, so it starts afresh when a look-up file changes.
        look_ups = [self.versions[name] for name in query["sources"] if self.sources[name]["isLookUp"]]
        run = f"{query['id']}-{hashlib.sha256(json.dumps(look_ups).encode()).hexdigest()[:12]}"
        files, folder = self.hadoop(self.path("queries", query["name"]))
        for old in files.listStatus(folder) if files.exists(folder) else []:
            if old.getPath().getName() != run:
                files.delete(old.getPath(), True)
        checkpoint = self.path("queries", query["name"], run)
        reports = self.drain(rows, query["mode"], checkpoint, lambda part, batch: self.deliver(query, part, run, batch))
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
            files, folder = self.hadoop(parquet["path"])
            if files.exists(folder):
                files.rename(folder, self.hadoop(f"{parquet['path']}.{time.time_ns()}")[1])
        stamped = rows.withColumn("_op", F.lit("insert")).withColumn("_batch", F.lit(batch + 1).cast("long"))
        stamped.write.mode("overwrite").parquet(f"{parquet['path']}/part-{batch + 1:010d}")

    def drain(self, rows: DataFrame, mode: str, checkpoint: str, take: Callable[[DataFrame, int], None]) -> list[Json]:
        writer = rows.writeStream.outputMode(mode).option("checkpointLocation", checkpoint)
        stream = writer.foreachBatch(take).trigger(availableNow=True).start()
        stream.awaitTermination()
        return [json.loads(report.json) for report in stream.recentProgress]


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
