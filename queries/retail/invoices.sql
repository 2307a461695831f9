-- @sink none
SELECT
  CustomerID,
  InvoiceNo,
  min(InvoiceDate) AS ordered_at,
  sum(TotalPrice) AS order_value,
  arg_min(StockCode, (InvoiceDate, StockCode)) AS first_product,
  arg_max(StockCode, (InvoiceDate, StockCode)) AS last_product
FROM clean
GROUP BY ALL
