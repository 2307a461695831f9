-- What has each customer spent?
SELECT customer_id, sum(price) AS spent FROM meals GROUP BY ALL ORDER BY customer_id
