sources:
  sales: ../../watch-dir-example/retail
queries: .
out: out
state: .freshet
