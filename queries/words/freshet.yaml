sources:
  books:
    path: ../../watch-dir-example/words/books
    format: text
    columns: { line: VARCHAR } # declared, so that the queries run while either folder is empty
  songs:
    path: ../../watch-dir-example/words/songs
    columns: { lyrics: VARCHAR }
  stop_words: ../../watch-dir-example/words/stop-words.csv
queries: .
out: out
state: .freshet
