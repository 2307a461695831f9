-- Members' points to the end of January. Everything is doubled from joining to seven days after.
SELECT
  customer_id,
  sum(price * if(product_name = 'sushi' OR order_date BETWEEN join_date AND join_date + 7, 20, 10)) AS points
FROM meals
WHERE join_date IS NOT NULL AND order_date <= DATE '2021-01-31'
GROUP BY ALL
ORDER BY customer_id
