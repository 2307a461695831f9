-- @sink none
-- Each sale, with its dish and the day its customer joined, if they have.
SELECT customer_id, order_date, product_name, price, join_date
FROM sales JOIN menu USING (product_id) LEFT JOIN members USING (customer_id)
