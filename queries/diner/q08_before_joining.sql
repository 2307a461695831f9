-- How many dishes had each member bought before joining, and for how much?
SELECT customer_id, count(*) AS items, sum(price) AS spent
FROM meals
WHERE order_date < join_date
GROUP BY ALL
ORDER BY customer_id
