-- The temperatures of each room, hour by hour.
-- A report that a German Excel opens with a double click: out/hourly.excel.csv.
-- @mode complete
-- @sink excel
SELECT
  window_start AS hour,
  room,
  min(temperature) AS lowest,
  round(avg(temperature), 1) AS average,
  max(temperature) AS highest,
  count(*) AS readings
FROM tumble(readings, ts, INTERVAL 1 HOUR)
GROUP BY window_start, room
ORDER BY hour, room
