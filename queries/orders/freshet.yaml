sources:
  orders: ../../watch-dir-example/orders
queries: .
out: out
state: .freshet
