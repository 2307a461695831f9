-- @sink ndjson
-- All customers, frequent or not.
SELECT CustomerID, total_spent, order_count IS NOT NULL AS is_frequent
FROM customers LEFT JOIN frequent_customers USING (CustomerID)
ORDER BY CustomerID
