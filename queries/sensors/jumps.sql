-- @chart table
-- Readings that are more than 15 degrees from the sensor's one before.
SELECT
  sensor_id,
  timestamp,
  temperature,
  round(temperature - lag(temperature) OVER (PARTITION BY sensor_id ORDER BY timestamp, temperature), 2) AS jump
FROM events
QUALIFY abs(jump) > 15
ORDER BY timestamp, sensor_id
