-- A room's logger has sent nothing for 5 minutes. This follows the clock, so it also fires when no file comes at all.
-- @mode alert
-- @sink console, ndjson
SELECT room, max(ts) AS last_seen
FROM readings
GROUP BY room
HAVING max(ts) < now() - INTERVAL 5 MINUTES
ORDER BY room
