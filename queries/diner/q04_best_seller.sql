-- Which dish is bought most?
SELECT product_name, count(*) AS sold FROM meals GROUP BY ALL ORDER BY sold DESC, product_name LIMIT 1
