-- All sensors together, in windows of 5 minutes, back to back.
SELECT window_start, window_end, avg(temperature) AS avg_temp, count(*) AS n
FROM tumble(events, timestamp, INTERVAL 5 MINUTES)
GROUP BY ALL
ORDER BY window_start
