-- How many words the descriptions of each day have.
-- A missing description is the empty string, which is one token.
SELECT InvoiceDate::DATE AS day, sum(len(string_split(coalesce(Description, ''), ' '))) AS tokens
FROM sales
GROUP BY day
ORDER BY day
