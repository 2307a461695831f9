CREATE MACRO is_cancellation(invoice) AS invoice::VARCHAR LIKE 'C%';

CREATE MACRO order_size(value) AS
  CASE WHEN value < 50 THEN 'Small' WHEN value <= 200 THEN 'Medium' ELSE 'Large' END;
