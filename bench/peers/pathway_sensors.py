"""The three sensor queries on Pathway, with two workers and no persistence. With no licence key it has no telemetry."""

import os
import sys
import time

os.environ["PATHWAY_THREADS"] = "2"
os.environ.pop("PATHWAY_MONITORING_SERVER", None)
import pathway as pw  # noqa: E402

pw.set_license_key(None)
mode, folder, kind = sys.argv[1:]
began = time.monotonic()


class Reading(pw.Schema):
    sensor_id: str
    temperature: float
    timestamp: str


read = pw.io.fs.read(
    folder,
    format=kind,
    schema=Reading,
    mode="static" if mode == "run" else "streaming",
    autocommit_duration_ms=1500 if mode == "run" else 5,
)
this, reduce, five = pw.this, pw.reducers, pw.Duration(minutes=5)
events = read.select(
    this.sensor_id, this.temperature, bucket=this.timestamp.dt.strptime("%Y-%m-%dT%H:%M:%SZ").dt.floor(five)
)
n, mean, high = reduce.count(), reduce.avg(this.temperature), reduce.max(this.temperature)
# Grouping by slices stays in its Rust engine, where windowby() would call Python for each row.
slices = events.groupby(this.bucket, this.sensor_id).reduce(this.bucket, this.sensor_id, high=high, part=n)
halves = slices.concat_reindex(slices.with_columns(bucket=this.bucket - five))
queries = {
    "per_sensor": events.groupby(this.sensor_id).reduce(
        this.sensor_id, avg_temp=mean, n=n, min_temp=reduce.min(this.temperature), max_temp=high
    ),
    "tumbling_5min": events.groupby(this.bucket).reduce(window_start=this.bucket, avg_temp=mean, n=n),
    "sliding_10min": halves.groupby(this.bucket, this.sensor_id).reduce(
        this.sensor_id, window_start=this.bucket, max_temp=reduce.max(this.high), n=reduce.sum(this.part)
    ),
}
for name, rows in queries.items():
    pw.io.jsonlines.write(rows, f"out/{name}.ndjson")
print("Watching", file=sys.stderr, flush=True)
pw.run(monitoring_level=pw.MonitoringLevel.NONE, default_logging=False)
print(f"\nworking seconds {time.monotonic() - began}", file=sys.stderr)
