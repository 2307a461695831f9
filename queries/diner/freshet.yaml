sources:
  sales: ../../watch-dir-example/diner/sales*.csv
  menu: ../../watch-dir-example/diner/menu.csv
  members: ../../watch-dir-example/diner/members.csv
queries: .
out: out
state: .freshet
