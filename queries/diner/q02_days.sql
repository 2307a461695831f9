-- On how many days has each customer come?
SELECT customer_id, count(DISTINCT order_date) AS days FROM sales GROUP BY ALL ORDER BY customer_id
