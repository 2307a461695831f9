SELECT length(word) AS letters, sum(n) AS words
FROM kept_words
GROUP BY letters
ORDER BY letters
