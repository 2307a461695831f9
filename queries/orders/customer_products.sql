-- @mode complete
-- @sink console, csv
-- A column for each product that has been ordered. The file is replaced whole, so it can gain columns.
WITH
  bought AS (SELECT customer_name, product_id, sum(quantity) AS quantity FROM order_lines GROUP BY ALL),
  totals AS (SELECT customer_name, sum(quantity) AS total_items FROM order_lines GROUP BY ALL),
  wide AS (PIVOT bought ON product_id USING sum(quantity) GROUP BY customer_name)
SELECT customer_name, coalesce(COLUMNS(* EXCLUDE (customer_name)), 0)
FROM wide JOIN totals USING (customer_name)
ORDER BY customer_name
