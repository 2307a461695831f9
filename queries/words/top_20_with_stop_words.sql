-- @mode complete
SELECT word, n FROM word_counts ORDER BY n DESC, word LIMIT 20
