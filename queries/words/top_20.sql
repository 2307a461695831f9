-- @mode complete
SELECT word, n FROM kept_words ORDER BY n DESC, word LIMIT 20
