SELECT
  count(*) AS orders,
  count(*) FILTER (order_number = 1) AS customers,
  count(*) FILTER (order_number = 2) AS returning_customers,
  max(order_number) AS most_orders,
  round(avg(order_value), 2) AS avg_order_value,
  round(avg(days_since_previous), 2) AS avg_days_between
FROM orders
