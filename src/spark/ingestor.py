"""Copies the new files of each source into Parquet history, and gives queries a view of each source."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

from exchange import Exchange, Json, json_lines
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from source_files import SourceFiles, as_glob
from storage import Storage, drain

CORRUPT = "_freshet_corrupt"
BINARY_FILE = "path STRING, modificationTime TIMESTAMP, length BIGINT, content BINARY"


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def has_format(name: str, file_format: Json) -> bool:
    return not file_format["suffixes"] or name.endswith(tuple(file_format["suffixes"]))


class Ingestor:
    def __init__(self, spark: SparkSession, exchange: Exchange, storage: Storage, job: Json) -> None:
        self.spark = spark
        self.exchange = exchange
        self.storage = storage
        self.max_files: int | None = job.get("maxFiles")
        self.sources: dict[str, Json] = {source["name"]: source for source in job["sources"]}
        # For each source, a text that changes whenever its rows do.
        self.versions = dict.fromkeys(self.sources, "start")
        self.files: dict[str, SourceFiles] = {}
        self.next_poll: dict[str, float] = {}

    def poll(self, source: Json) -> None:
        """Takes in what is new, unless the source was listed less than `pollSeconds` ago."""
        if time.monotonic() < self.next_poll.get(source["name"], 0):
            return
        self.next_poll[source["name"]] = time.monotonic() + source["pollSeconds"]
        if source["isLookUp"]:
            self._look_up(source)
        else:
            self._ingest(source)

    def define(self, names: Iterable[str], streaming: bool) -> None:
        """Gives each of these sources a view of its history. A look-up file gets its view when it is read."""
        for source in (self.sources[name] for name in names if not self.sources[name]["isLookUp"]):
            reader: Any = self.spark.readStream.option("maxFileAge", "36500d") if streaming else self.spark.read
            schema = ", ".join(f"c{index} {it['type']}" for index, it in enumerate(source["columns"]))
            history = self.storage.path("history", source["name"])
            rows = reader.schema(schema).option("recursiveFileLookup", "true").parquet(history)
            rows.createOrReplaceTempView(quoted(f"source {source['name']}"))

    def _read(self, paths: list[str], source: Json, file_format: Json) -> DataFrame:
        """The source's columns as c0, c1 and so on, and the text and file of each record that cannot be read."""
        is_checked = file_format["format"] in ("csv", "json")
        schema = file_format["schema"] + (f", {CORRUPT} STRING" if is_checked else "")
        options = {
            **file_format["options"],
            "columnNameOfCorruptRecord": CORRUPT,
            "pathGlobFilter": file_format["glob"],
        }
        rows = self.spark.read.format(file_format["format"]).schema(schema).options(**options).load(paths)
        present = {name.lower(): name for name in rows.columns}
        if file_format["format"] == "text":
            present["line"] = "value"

        def value_of(column: Json) -> Column:
            name = present.get(column["name"].lower())
            value = (F.col(quoted(name)) if name else F.lit(None)).cast(column["type"])
            # In text, the embedded engine takes NaN for "no value".
            return F.when(~F.isnan(value), value) if is_checked and column["type"] in ("DOUBLE", "FLOAT") else value

        columns = [value_of(it).alias(f"c{index}") for index, it in enumerate(source["columns"])]
        raw = F.col(CORRUPT) if is_checked else F.lit(None).cast("string")
        return rows.select(*columns, raw.alias("raw"), F.col("_metadata.file_path").alias("file"))

    def _report_input(self, source: Json, rows: DataFrame, run: str, batch: int) -> None:
        [(total, bad)] = rows.selectExpr("count(*)", "count(raw)").collect()
        rejected = json_lines(rows.where("raw IS NOT NULL").select("file", "raw")) if bad else ()
        message = {"kind": "input", "name": source["name"], "run": run, "batch": batch}
        self.exchange.send({**message, "rows": total - bad, "rejected": bad}, rejected)

    def _ingest(self, source: Json) -> None:
        name = source["name"]
        is_first = name not in self.files
        if is_first:
            self.files[name] = SourceFiles(self.spark, source)
            files, location = self.storage.locate(self.storage.path("history", name))
            files.mkdirs(location)
        new = self._find_new_files(source)
        # Starting a stream costs far more than a listing, so one starts only for new files, or to finish the batch
        # that a crash may have left.
        for file_format in source["readers"]:
            checkpoint = self.storage.path("sources", name, file_format["format"])
            if any(has_format(it, file_format) for it in new) or (is_first and self.storage.exists(checkpoint)):
                self._copy_new_files(source, file_format, checkpoint)

    def _find_new_files(self, source: Json) -> list[str]:
        """Also reports the new files that only one of the two engines reads."""
        files = self.files[source["name"]]
        names = files.new_names()
        matching = [it for it in names if files.matches_glob(it) or files.is_in_matching_folder(it)]
        differences = {
            "extension": [it for it in matching if not any(has_format(it, each) for each in source["readers"])],
            "folder": [it for it in matching if not files.matches_glob(it)],
        }
        for reason, some in differences.items():
            if some:
                message = {"kind": "filesDiffer", "name": source["name"], "reason": reason}
                self.exchange.send({**message, "first": some[0], "count": len(some)})
        return matching

    def _copy_new_files(self, source: Json, file_format: Json, checkpoint: str) -> None:
        """The stream gives only the paths of new files, so that those which the source leaves out are never opened."""
        name, kind = source["name"], file_format["format"]

        def keep(files: DataFrame, batch: int) -> None:
            paths = sorted(as_glob(path) for (path,) in files.collect() if self.files[name].takes(path))
            if not paths:
                return
            rows = self._read(paths, source, file_format).persist()
            part = self.storage.path("history", name, f"{kind}-{batch}")
            # A batch that is written again gets new file names, so streams would read its rows twice.
            if not self.storage.exists(f"{part}/_SUCCESS"):
                rows.where("raw IS NULL").drop("raw", "file").write.mode("overwrite").parquet(part)
            self._report_input(source, rows, kind, batch)
            rows.unpersist()
            self.versions[name] = f"{kind} {batch}"

        reader = self.spark.readStream.format("binaryFile").schema(BINARY_FILE)
        # By default Spark passes over files that are a week older than the newest. A temporary file may be gone by the
        # time that its batch runs.
        reader = reader.options(maxFileAge="36500d", ignoreMissingFiles="true")
        reader = reader.options(recursiveFileLookup="true", pathGlobFilter=file_format["glob"])
        if self.max_files:
            reader = reader.option("maxFilesPerTrigger", self.max_files)
        drain(reader.load(source["path"]).select("path"), "append", checkpoint, keep)

    def _look_up(self, source: Json) -> None:
        files, location = self.storage.locate(source["root"])
        status = files.getFileStatus(location)
        version = f"{status.getModificationTime()}-{status.getLen()}"
        # S3 gives times in whole seconds, so two versions of an object may have the same time and length.
        if source["root"].startswith("s3a:"):
            version += f"-{status.getEtag()}"
        if self.versions[source["name"]] == version:
            return
        rows = self._read([source["path"]], source, source["readers"][0]).localCheckpoint()
        self._report_input(source, rows, version, 0)
        rows.where("raw IS NULL").drop("raw", "file").createOrReplaceTempView(quoted(f"source {source['name']}"))
        self.versions[source["name"]] = version
