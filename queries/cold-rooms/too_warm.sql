-- A room has been above 8 degrees for 10 minutes. A door that is open for a moment wakes nobody.
-- @mode alert
-- @for 10 minutes
-- @sink console, ndjson
SELECT room, arg_max(temperature, ts) AS latest_temperature
FROM readings
GROUP BY room
HAVING latest_temperature > 8
