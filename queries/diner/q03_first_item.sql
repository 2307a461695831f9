-- What did each customer order first? All dishes of the first day tie.
SELECT DISTINCT customer_id, order_date, product_name
FROM meals
QUALIFY rank() OVER (PARTITION BY customer_id ORDER BY order_date) = 1
ORDER BY ALL
