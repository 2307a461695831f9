-- @sink none
-- A row for each product of each order.
SELECT order_id, customer_name, product.product_id, product.name, product.price, product.quantity
FROM orders, unnest(products) AS items(product)
