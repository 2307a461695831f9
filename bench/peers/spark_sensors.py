"""The three sensor queries on Structured Streaming, side by side, in update mode and with checkpoints."""

import sys
import time

from local_spark import local_spark
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.streaming.query import StreamingQuery

mode, folder, kind = sys.argv[1:]
spark = local_spark()
began = time.monotonic()
reader = spark.readStream.schema("sensor_id STRING, temperature DOUBLE, timestamp TIMESTAMP")
events = reader.option("header", "true").format(kind).load(folder)
n, mean = F.count("*").alias("n"), F.avg("temperature").alias("avg_temp")
low, high = F.min("temperature").alias("min_temp"), F.max("temperature").alias("max_temp")
queries = {
    "per_sensor": events.groupBy("sensor_id").agg(mean, n, low, high),
    "tumbling_5min": events.groupBy(F.window("timestamp", "5 minutes")).agg(mean, n),
    "sliding_10min": events.groupBy(F.window("timestamp", "10 minutes", "5 minutes"), "sensor_id").agg(high, n),
}


def start(name: str, rows: DataFrame) -> StreamingQuery:
    def write(changed: DataFrame, _batch: int) -> None:
        lines = changed.select(F.to_json(F.struct("*"))).collect()
        with open(f"out/{name}.ndjson", "a") as sink:
            sink.writelines(f"{line[0]}\n" for line in lines)

    flat = rows.withColumn("window_start", F.col("window.start")).drop("window") if "window" in rows.columns else rows
    writer = flat.writeStream.outputMode("update").option("checkpointLocation", f"state/{name}").foreachBatch(write)
    return (writer.trigger(availableNow=True) if mode == "run" else writer).start()


streams = [start(name, rows) for name, rows in queries.items()]
print("Watching", file=sys.stderr, flush=True)
for stream in streams:
    stream.awaitTermination()
print(f"\nworking seconds {time.monotonic() - began}", file=sys.stderr)
