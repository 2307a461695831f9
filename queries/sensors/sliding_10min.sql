-- Each sensor's peak in windows of 10 minutes, which start every 5.
SELECT window_start, window_end, sensor_id, max(temperature) AS max_temp, count(*) AS n
FROM hop(events, timestamp, INTERVAL 5 MINUTES, INTERVAL 10 MINUTES)
GROUP BY ALL
ORDER BY window_start, sensor_id
