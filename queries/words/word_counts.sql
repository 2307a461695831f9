-- @sink none
-- A word is a run of the letters a to z, in any case.
WITH texts AS (SELECT line AS text FROM books UNION ALL SELECT lyrics FROM songs)
SELECT word, count(*) AS n
FROM (SELECT unnest(regexp_extract_all(lower(text), '[a-z]+')) AS word FROM texts)
GROUP BY word
