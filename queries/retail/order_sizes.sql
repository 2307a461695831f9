-- @chart pie
SELECT order_size(order_value) AS size, count(*) AS orders, sum(order_value) AS revenue
FROM invoices
GROUP BY size
ORDER BY size DESC
