-- @chart table
-- Times when a sensor said nothing for more than 10 minutes: the spaces between its sessions.
WITH reporting AS (
  SELECT sensor_id, window_start, max(timestamp) AS last_seen
  FROM session(events, timestamp, INTERVAL 10 MINUTES, partition_by := [sensor_id])
  GROUP BY ALL
)
SELECT
  sensor_id,
  lag(last_seen) OVER (PARTITION BY sensor_id ORDER BY window_start) AS silent_from,
  window_start AS silent_until,
  date_diff('minute', silent_from, silent_until) AS minutes
FROM reporting
QUALIFY silent_from IS NOT NULL
ORDER BY silent_from, sensor_id
