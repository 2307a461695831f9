# Three cold rooms, each with a logger. The sample files are old, so every logger counts as silent until you drop a
# fresh reading. docs/alerts.md shows how, and docs/how-to/alerts.md how to send alerts to a chat.
sources:
  readings: ../../watch-dir-example/cold-rooms
queries: .
out: out
state: .freshet
timezone: Europe/Berlin
sinks:
  excel: { type: csv, delimiter: ";", decimal: ",", bom: true, times: local }
