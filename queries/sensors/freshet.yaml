sources:
  events: ../../watch-dir-example/sensors
queries: .
out: out
state: .freshet
