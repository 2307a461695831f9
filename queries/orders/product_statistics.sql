SELECT
  product_id,
  name AS product_name,
  sum(quantity) AS total_quantity,
  sum(quantity * price::DECIMAL(12, 2)) AS total_revenue,
  count(DISTINCT order_id) AS num_orders
FROM order_lines
GROUP BY ALL
ORDER BY product_id
