-- Points: 10 a dollar, and double for sushi.
SELECT customer_id, sum(price * if(product_name = 'sushi', 20, 10)) AS points
FROM meals
GROUP BY ALL
ORDER BY customer_id
