-- What cleaning takes away, and what it leaves.
SELECT *
FROM
  (
    SELECT
      count(*) AS rows_before,
      count(*) FILTER (CustomerID IS NULL) AS no_customer,
      count(*) FILTER (Quantity <= 0) AS bad_quantity,
      count(*) FILTER (UnitPrice <= 0) AS bad_price,
      count(*) FILTER (is_cancellation(InvoiceNo)) AS cancelled
    FROM sales
  ),
  (SELECT count(*) AS rows_after FROM clean),
  (SELECT count(*) AS without_duplicates FROM (SELECT DISTINCT * FROM clean))
