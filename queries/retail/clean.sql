-- @sink none
-- Real sales to known customers. Money is DECIMAL, so that sums are exact.
SELECT
  InvoiceNo::VARCHAR AS InvoiceNo,
  StockCode::VARCHAR AS StockCode,
  lower(trim(Description)) AS Description,
  Quantity,
  InvoiceDate,
  UnitPrice,
  CustomerID::BIGINT AS CustomerID,
  Country,
  Quantity * UnitPrice::DECIMAL(12, 3) AS TotalPrice
FROM sales
WHERE CustomerID IS NOT NULL AND Quantity > 0 AND UnitPrice > 0 AND NOT is_cancellation(InvoiceNo)
