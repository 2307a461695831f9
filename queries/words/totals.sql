SELECT sum(n) AS total_words, count(*) AS unique_words, round(sum(n * length(word)) / sum(n), 2) AS average_length
FROM kept_words
