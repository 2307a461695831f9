-- Only the customers who are frequent.
SELECT CustomerID, total_spent, order_count
FROM customers JOIN frequent_customers USING (CustomerID)
ORDER BY CustomerID
