-- @sink none
-- Edit stop-words.csv while this runs, and all that reads this query follows.
SELECT word, n
FROM word_counts ANTI JOIN stop_words USING (word)
