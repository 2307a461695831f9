-- @sink ndjson
-- Each order among its customer's others. The first and last product are the customer's, of all time.
SELECT
  CustomerID,
  InvoiceNo,
  ordered_at,
  order_value,
  order_size(order_value) AS size,
  row_number() OVER history AS order_number,
  date_diff('day', lag(ordered_at) OVER history, ordered_at) AS days_since_previous,
  first_value(first_product) OVER ever AS first_product,
  last_value(last_product) OVER ever AS last_product
FROM invoices
WINDOW
  history AS (PARTITION BY CustomerID ORDER BY ordered_at, InvoiceNo),
  ever AS (PARTITION BY CustomerID ORDER BY ordered_at, InvoiceNo ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
ORDER BY CustomerID, order_number
