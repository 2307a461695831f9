-- @sink ndjson, csv
-- What each customer has ordered and spent.
-- The top product is the one on most invoices, and then the one that most was spent on.
WITH
  totals AS (
    SELECT CustomerID, count(*) AS num_orders, sum(order_value) AS spent
    FROM invoices
    GROUP BY CustomerID
  ),
  favourites AS (
    SELECT CustomerID, StockCode AS top_product
    FROM clean
    GROUP BY CustomerID, StockCode
    QUALIFY row_number() OVER (
      PARTITION BY CustomerID ORDER BY count(DISTINCT InvoiceNo) DESC, sum(TotalPrice) DESC, StockCode
    ) = 1
  )
SELECT
  CustomerID,
  num_orders,
  round(spent, 2) AS total_spent,
  round(spent / num_orders, 2) AS avg_order_value,
  top_product
FROM totals JOIN favourites USING (CustomerID)
ORDER BY CustomerID
