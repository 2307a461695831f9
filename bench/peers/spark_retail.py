"""The retail example as a Spark batch job, in a warm session, over the days up to each given one."""

import os
import sys
import time

from local_spark import local_spark

SCHEMA = """InvoiceNo STRING, StockCode STRING, Description STRING, Quantity BIGINT, InvoiceDate TIMESTAMP,
  UnitPrice DOUBLE, CustomerID DOUBLE, Country STRING"""
SIZE = "CASE WHEN order_value < 50 THEN 'Small' WHEN order_value <= 200 THEN 'Medium' ELSE 'Large' END"
CACHED = {
    "clean": """SELECT InvoiceNo, StockCode, lower(trim(Description)) AS Description, Quantity, InvoiceDate, UnitPrice,
        BIGINT(CustomerID), Country, Quantity * CAST(UnitPrice AS DECIMAL(12, 3)) AS TotalPrice FROM sales
      WHERE CustomerID IS NOT NULL AND Quantity > 0 AND UnitPrice > 0 AND InvoiceNo NOT LIKE 'C%'""",
    "invoices": """SELECT CustomerID, InvoiceNo, min(InvoiceDate) AS ordered_at, sum(TotalPrice) AS order_value,
        min_by(StockCode, (InvoiceDate, StockCode)) AS first_product,
        max_by(StockCode, (InvoiceDate, StockCode)) AS last_product FROM clean GROUP BY ALL""",
    "customers": """SELECT CustomerID, num_orders, round(spent, 2) AS total_spent,
        round(spent / num_orders, 2) AS avg_order_value, top_product
      FROM (SELECT CustomerID, count(*) AS num_orders, sum(order_value) AS spent FROM invoices GROUP BY ALL)
      JOIN (SELECT CustomerID, min_by(StockCode, (-n, -spent, StockCode)) AS top_product
        FROM (SELECT CustomerID, StockCode, count(DISTINCT InvoiceNo) AS n, sum(TotalPrice) AS spent
          FROM clean GROUP BY ALL) GROUP BY ALL) USING (CustomerID)""",
    "orders": f"""SELECT CustomerID, InvoiceNo, ordered_at, order_value, {SIZE} AS size,
        row_number() OVER history AS order_number,
        datediff(ordered_at, lag(ordered_at) OVER history) AS days_since_previous,
        first_value(first_product) OVER ever AS first_product, last_value(last_product) OVER ever AS last_product
      FROM invoices WINDOW history AS (PARTITION BY CustomerID ORDER BY ordered_at, InvoiceNo),
        ever AS (PARTITION BY CustomerID ORDER BY ordered_at, InvoiceNo
          ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)""",
}
RESULTS = {
    "cleaning_counts": """SELECT * FROM (SELECT count(*) AS rows_before, count_if(CustomerID IS NULL) AS no_customer,
        count_if(Quantity <= 0) AS bad_quantity, count_if(UnitPrice <= 0) AS bad_price,
        count_if(InvoiceNo LIKE 'C%') AS cancelled FROM sales), (SELECT count(*) AS rows_after FROM clean),
      (SELECT count(*) AS without_duplicates FROM (SELECT DISTINCT * FROM clean))""",
    "customers": "SELECT * FROM customers",
    "frequent_inner": "SELECT CustomerID, total_spent, num_orders AS order_count FROM customers WHERE num_orders >= 5",
    "frequent_left": "SELECT CustomerID, total_spent, num_orders >= 5 AS is_frequent FROM customers",
    "orders": "SELECT * FROM orders",
    "order_sizes": "SELECT size, count(*) AS orders, sum(order_value) AS revenue FROM orders GROUP BY ALL",
    "order_summary": """SELECT count(*) AS orders, count_if(order_number = 1) AS customers,
        count_if(order_number = 2) AS returning_customers, max(order_number) AS most_orders,
        round(avg(order_value), 2) AS avg_order_value, round(avg(days_since_previous), 2) AS avg_days_between
      FROM orders""",
    "tokens_per_day": """SELECT DATE(InvoiceDate) AS day, sum(size(split(coalesce(Description, ''), ' '))) AS tokens
      FROM sales GROUP BY ALL""",
}

folder, *days = sys.argv[1:]
paths = [os.path.join(folder, name) for name in sorted(os.listdir(folder))]
spark = local_spark()
for day in days:
    began = time.monotonic()
    spark.catalog.clearCache()
    sales = spark.read.csv(paths[: int(day)], schema=SCHEMA, header=True, escape='"')
    sales.coalesce(2).cache().createOrReplaceTempView("sales")
    for name, sql in CACHED.items():
        spark.sql(sql).cache().createOrReplaceTempView(name)
    for name, sql in RESULTS.items():
        spark.sql(sql).coalesce(1).write.mode("overwrite").json(f"out/{name}")
    print(f"\nday {day} seconds {time.monotonic() - began}", file=sys.stderr)
