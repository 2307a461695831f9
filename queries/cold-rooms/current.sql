-- The latest temperature of each room.
SELECT room, arg_max(temperature, ts) AS temperature, max(ts) AS last_seen
FROM readings
GROUP BY room
ORDER BY room
