"""Which files belong to a source. The patterns come from file-selection.ts, and are those of the embedded engine."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import unquote

from exchange import Json
from pyspark.errors import AnalysisException


def as_glob(path: str) -> str:
    """Spark takes every path as a glob, so a name such as x[1].csv must be escaped."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)


def with_folders_above(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[: end + 1]) for end in range(len(parts))]


class SourceFiles:
    def __init__(self, spark: Any, source: Json) -> None:
        self.spark = spark
        self.source = source
        self.patterns = {key: re.compile(text) for key, text in source["selection"].items()}
        location = spark._jvm.org.apache.hadoop.fs.Path(source["root"])
        root = location.getFileSystem(spark._jsc.hadoopConfiguration()).makeQualified(location)
        self.root: str = root.toUri().getPath().rstrip("/")
        self.listed: set[str] = set()

    def name_of(self, path: str) -> str:
        """The part of a file's URI that is below the source's folder, or its name if it is the source itself."""
        return re.sub(r"^[^:/]+:(//[^/]*)?", "", path)[len(self.root) + 1 :] or path.rsplit("/", 1)[-1]

    def new_names(self) -> list[str]:
        """Lists the source, and gives the files that the last listing lacked and that no rule passes over."""
        before = self.listed
        self.listed = set(self._list())
        names = (self.name_of(unquote(uri)) for uri in self.listed - before)
        return sorted(name for name in names if not self._is_skipped(name))

    def matches_glob(self, name: str) -> bool:
        return self._matches("glob", [name])

    def is_in_matching_folder(self, name: str) -> bool:
        return self._matches("glob", with_folders_above(name)[:-1])

    def takes(self, path: str) -> bool:
        name = self.name_of(path)
        return (self.matches_glob(name) or self.is_in_matching_folder(name)) and not self._is_skipped(name)

    def _is_skipped(self, name: str) -> bool:
        *folders, file = name.split("/")
        return (
            self._matches("skippedFile", [file])
            or self._matches("skippedFolder", folders)
            or self._matches("skippedPath", with_folders_above(name))
        )

    def _matches(self, pattern: str, texts: Iterable[str]) -> bool:
        return any(self.patterns[pattern].search(text) for text in texts)

    def _list(self) -> list[str]:
        try:
            files = self.spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(self.source["path"])
        except AnalysisException as error:
            if self.source["mayBeAbsent"] and error.getCondition() == "PATH_NOT_FOUND":
                return []
            raise
        # DataFrame.inputFiles would make a call into Java for each file, so the list comes over as one text.
        mapper = self.spark._jvm.com.fasterxml.jackson.databind.ObjectMapper()
        uris: list[str] = json.loads(mapper.writeValueAsString(files._jdf.inputFiles()))
        return uris
