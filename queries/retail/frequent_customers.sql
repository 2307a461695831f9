-- @sink none
SELECT CustomerID, count(*) AS order_count
FROM invoices
GROUP BY CustomerID
HAVING order_count >= 5
