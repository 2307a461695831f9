-- @chart table
-- Which dish does each customer buy most, with ties?
SELECT customer_id, product_name, count(*) AS bought
FROM meals
GROUP BY customer_id, product_name
QUALIFY rank() OVER (PARTITION BY customer_id ORDER BY count(*) DESC) = 1
ORDER BY ALL
