-- @chart tiles
-- Running figures for each sensor, over everything so far.
SELECT
  sensor_id,
  avg(temperature) AS avg_temp,
  count(*) AS n,
  min(temperature) AS min_temp,
  max(temperature) AS max_temp
FROM events
GROUP BY sensor_id
ORDER BY sensor_id
