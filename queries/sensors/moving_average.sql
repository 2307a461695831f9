-- @sink ndjson
-- Each reading with its sensor's average over the 10 minutes up to it.
SELECT
  sensor_id,
  timestamp,
  temperature,
  avg(temperature) OVER (PARTITION BY sensor_id ORDER BY timestamp RANGE INTERVAL 10 MINUTES PRECEDING) AS avg_10min
FROM events
ORDER BY timestamp, sensor_id
