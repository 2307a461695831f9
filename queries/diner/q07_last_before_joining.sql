-- What did each member order last before joining?
SELECT customer_id, join_date, order_date, product_name
FROM meals
WHERE order_date < join_date
QUALIFY rank() OVER (PARTITION BY customer_id ORDER BY order_date DESC) = 1
ORDER BY ALL
